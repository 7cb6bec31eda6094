package push

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// A memo keeps two generations, and begins a new one when the last is this old or large.
const (
	generationTime  = 15 * time.Second
	generationBytes = 32 << 20
)

// memo has each piece of JSON built once for all who ask at about the same time. Nobody waits
// for a piece that they do not need. The zero value is ready.
type memo[K comparable] struct {
	// built counts the pieces.
	built atomic.Int64

	mu           sync.Mutex
	young, older map[K]*piece
	began        time.Time
	bytes        int
}

// piece is settled when done is closed. If it then has no text, its builder has failed.
type piece struct {
	done chan struct{}
	text []byte
}

// get returns the text of each key. Build is called with the indexes of those that nobody else has taken on.
func (m *memo[K]) get(ctx context.Context, keys []K, build func(missing []int) ([][]byte, error)) ([][]byte, error) {
	for {
		pieces, missing := m.claim(keys)
		if missing != nil {
			if err := m.fill(keys, pieces, missing, build); err != nil {
				return nil, err
			}
		}
		texts := make([][]byte, 0, len(keys))
		for _, p := range pieces {
			select {
			case <-p.done:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
			if p.text != nil {
				texts = append(texts, p.text)
			}
		}
		if len(texts) == len(keys) {
			return texts, nil
		}
	}
}

// one is get for a single key.
func (m *memo[K]) one(ctx context.Context, key K, build func() ([]byte, error)) ([]byte, error) {
	texts, err := m.get(ctx, []K{key}, func([]int) ([][]byte, error) {
		text, err := build()
		return [][]byte{text}, err
	})
	if err != nil {
		return nil, err
	}
	return texts[0], nil
}

func (m *memo[K]) claim(keys []K) (pieces []*piece, missing []int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.age()
	pieces = make([]*piece, len(keys))
	var done chan struct{}
	for i, key := range keys {
		if pieces[i] = m.young[key]; pieces[i] == nil {
			pieces[i] = m.older[key]
		}
		if pieces[i] == nil {
			if done == nil {
				done = make(chan struct{})
			}
			pieces[i], missing = &piece{done: done}, append(missing, i)
			m.young[key] = pieces[i]
		}
	}
	return pieces, missing
}

// fill settles the missing pieces, even if build panics.
func (m *memo[K]) fill(keys []K, pieces []*piece, missing []int, build func([]int) ([][]byte, error)) error {
	var texts [][]byte
	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		for n, i := range missing {
			if texts == nil {
				delete(m.young, keys[i])
				delete(m.older, keys[i])
			} else {
				pieces[i].text = texts[n]
				m.bytes += len(texts[n])
			}
		}
		m.built.Add(int64(len(texts)))
		close(pieces[missing[0]].done)
	}()
	built, err := build(missing)
	if err == nil {
		texts = built
	}
	return err
}

// tidy frees what has grown old.
func (m *memo[K]) tidy() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.age()
}

func (m *memo[K]) age() {
	if time.Since(m.began) > generationTime || m.bytes > generationBytes {
		m.young, m.older, m.began, m.bytes = map[K]*piece{}, m.young, time.Now(), 0
	}
}
