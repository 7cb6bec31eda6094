package push

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// A memo keeps two generations, and begins a new one when the current one is this old or large.
const (
	generationTime  = 15 * time.Second
	generationBytes = 32 << 20
)

// memo has each JSON text built once for all who ask at about the same time. Nobody waits
// for a text that they do not need. The zero value is ready.
type memo[K comparable] struct {
	// built counts the texts.
	built atomic.Int64

	mu       sync.Mutex
	current  map[K]*memoEntry
	previous map[K]*memoEntry
	// began and bytes are those of the current generation.
	began time.Time
	bytes int
}

// memoEntry is complete when done is closed. If it then has no text, its builder has failed.
type memoEntry struct {
	done chan struct{}
	text []byte
}

// buildFunc returns the texts of the keys at these indexes.
type buildFunc func(missing []int) ([][]byte, error)

// get returns the text of each key. It builds those that nobody else is building, and those
// whose builder has failed.
func (m *memo[K]) get(ctx context.Context, keys []K, build buildFunc) ([][]byte, error) {
	for {
		entries, missing := m.claim(keys)
		if len(missing) > 0 {
			if err := m.fill(keys, entries, missing, build); err != nil {
				return nil, err
			}
		}
		texts := make([][]byte, 0, len(keys))
		for _, entry := range entries {
			select {
			case <-entry.done:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
			if entry.text != nil {
				texts = append(texts, entry.text)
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

// claim returns an entry for each key, and the indexes of the new ones, which the caller must fill.
// The new entries share one channel.
func (m *memo[K]) claim(keys []K) (entries []*memoEntry, missing []int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.rotateIfDue()
	entries = make([]*memoEntry, len(keys))
	var done chan struct{}
	for i, key := range keys {
		entry := m.current[key]
		if entry == nil {
			entry = m.previous[key]
		}
		if entry == nil {
			if done == nil {
				done = make(chan struct{})
			}
			entry = &memoEntry{done: done}
			m.current[key] = entry
			missing = append(missing, i)
		}
		entries[i] = entry
	}
	return entries, missing
}

// fill completes the missing entries, even if build panics.
func (m *memo[K]) fill(keys []K, entries []*memoEntry, missing []int, build buildFunc) error {
	var texts [][]byte
	defer func() { m.complete(keys, entries, missing, texts) }()
	built, err := build(missing)
	if err != nil {
		return err
	}
	texts = built
	return nil
}

// complete wakes those who wait for the missing entries. Without texts, it forgets the entries.
func (m *memo[K]) complete(keys []K, entries []*memoEntry, missing []int, texts [][]byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for n, i := range missing {
		if texts == nil {
			delete(m.current, keys[i])
			delete(m.previous, keys[i])
			continue
		}
		entries[i].text = texts[n]
		m.bytes += len(texts[n])
	}
	m.built.Add(int64(len(texts)))
	close(entries[missing[0]].done)
}

// expire frees what has grown old while nobody asked.
func (m *memo[K]) expire() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.rotateIfDue()
}

// rotateIfDue begins a new generation if it is time. The caller holds mu.
func (m *memo[K]) rotateIfDue() {
	if time.Since(m.began) <= generationTime && m.bytes <= generationBytes {
		return
	}
	m.previous = m.current
	m.current = map[K]*memoEntry{}
	m.began = time.Now()
	m.bytes = 0
}
