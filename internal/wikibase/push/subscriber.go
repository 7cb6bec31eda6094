package push

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// subscriber is one subscriber, across the lives of its actor. It is safe for concurrent use.
type subscriber struct {
	options.Subscriber
	store Store
	// patterns is the set of Entities.
	patterns map[string]bool

	// saveMu is held while the record is changed and saved. It guards savedText.
	saveMu    sync.Mutex
	savedText []byte
	// mu is held only to read or swap the record, so that status never waits for the disk.
	mu    sync.Mutex
	saved record
}

func newSubscriber(settings options.Subscriber, store Store, saved record) *subscriber {
	patterns := map[string]bool{}
	for _, pattern := range settings.Entities {
		patterns[pattern] = true
	}
	return &subscriber{Subscriber: settings, store: store, patterns: patterns, saved: saved}
}

func (s *subscriber) isWebSub() bool { return strings.HasPrefix(s.Name, options.WebSubPrefix) }

func (s *subscriber) record() record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saved
}

// update changes the record, and saves it if that made a difference.
func (s *subscriber) update(edit func(*record)) {
	s.saveMu.Lock()
	defer s.saveMu.Unlock()
	edited := s.record()
	edit(&edited)
	edited.Format = Format
	text, _ := json.Marshal(edited) // nothing in it can fail
	if !bytes.Equal(text, s.savedText) {
		s.store.SaveSubscriber(s.Name, text)
		s.savedText = text
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saved = edited
}

// filter returns the changes that the subscriber wants, in a new slice.
func (s *subscriber) filter(changes []*change.Change) []*change.Change {
	unwanted := func(c *change.Change) bool { return !s.wants(c.Entity) }
	return slices.DeleteFunc(slices.Clone(changes), unwanted)
}

func (s *subscriber) wants(entity string) bool {
	if entity == "" {
		return false
	}
	if len(s.patterns) == 0 || s.patterns[entity] || s.patterns["*"] {
		return true
	}
	letters := entity[:strings.IndexAny(entity, "123456789")]
	return s.patterns[letters+"*"]
}
