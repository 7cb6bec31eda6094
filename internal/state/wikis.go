package state

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/fsm"
)

// freshnessInterval is how long a change to nothing but a wiki's Freshness may stay in memory.
const freshnessInterval = time.Minute

// Wiki is the small part of a wiki's state, which is always in memory.
type Wiki struct {
	Key
	Record   fsm.Record `json:"record"`
	Progress Progress   `json:"progress"`
}

type entry struct {
	wiki    Wiki
	written time.Time
	dirty   bool
}

// Wiki returns what was last committed for key, and whether anything was.
// The caller must not change what it points to.
func (s *Store) Wiki(key Key) (Wiki, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.wikis[key]; e != nil {
		return e.wiki, true
	}
	return Wiki{Key: key}, false
}

// Keys lists the stored wikis, in order.
func (s *Store) Keys() []Key {
	s.mu.Lock()
	defer s.mu.Unlock()
	keys := make([]Key, 0, len(s.wikis))
	for key := range s.wikis {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b Key) int {
		return cmp.Or(cmp.Compare(a.Wiki, b.Wiki), cmp.Compare(a.Graph, b.Graph))
	})
	return keys
}

func (s *Store) loadWikis() error {
	var bad error
	err := scan(s.db, []byte{wikiSpace}, nil, func(key, value []byte) bool {
		var w Wiki
		if err := json.Unmarshal(value, &w); err != nil {
			bad = fmt.Errorf("the record %q is damaged: %w", key, err)
			return false
		}
		s.wikis[w.Key] = &entry{wiki: w}
		return true
	})
	return cmp.Or(bad, err)
}

// holdBack keeps w in memory only, if it is merely fresher than what was written lately.
func (s *Store) holdBack(w Wiki) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.wikis[w.Key]
	if e == nil || time.Since(e.written) > freshnessInterval {
		return false
	}
	fresher := e.wiki
	fresher.Progress.Freshness = w.Progress.Freshness
	if !reflect.DeepEqual(fresher, w) {
		return false
	}
	e.wiki = w
	e.dirty = true
	return true
}

func (s *Store) remember(w Wiki) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wikis[w.Key] = &entry{wiki: w, written: time.Now()}
}

func (s *Store) flushWikis() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch := s.db.NewBatch()
	for key, e := range s.wikis {
		if e.dirty {
			if err := setJSON(batch, key.in(wikiSpace), e.wiki); err != nil {
				return err
			}
		}
	}
	s.commit(batch)
	return nil
}

func setJSON(batch *pebble.Batch, key []byte, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return batch.Set(key, text, nil)
}
