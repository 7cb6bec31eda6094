package push

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
)

// Format is the version of the records that this release writes.
const Format = 1

const historyLimit = 20

// record is all that is saved of a subscriber, as JSON.
type record struct {
	Format int `json:"format"`
	fsm.Record
	Progress progress   `json:"progress"`
	History  []fsm.Note `json:"history,omitempty"`
	// Subscription is nil unless the subscriber is the hub's.
	Subscription *websub.Subscription `json:"subscription,omitempty"`
}

// progress is the part that the subscriber's worker changes.
type progress struct {
	Position feed.Position `json:"position"`
	// Sequence is that of the last push taken.
	Sequence uint64 `json:"sequence"`
	// Next, if not nil, is the position after the push under way. It is saved before that is
	// first sent, so that a sequence number never stands for two sets of changes.
	Next *feed.Position `json:"next,omitempty"`
	// Reset says that the subscriber has yet to be told of lost changes, and Pruned up to which id it need not be again.
	Reset  bool   `json:"reset,omitempty"`
	Pruned uint64 `json:"pruned,omitempty"`
	// Waiting is since when there has been something that the subscriber has not taken, or zero.
	Waiting time.Time `json:"waiting,omitzero"`
	// NotBefore is when the subscriber wants to be tried again.
	NotBefore time.Time `json:"not_before,omitzero"`
	Sent      Totals    `json:"sent"`
}

// abandon gives up a push that may have arrived. Its number is not used for another.
func (p *progress) abandon() {
	if p.Next != nil {
		p.Next, p.Sequence = nil, p.Sequence+1
	}
}

// Totals count what a subscriber has taken.
type Totals struct {
	Pushes  uint64 `json:"pushes"`
	Changes uint64 `json:"changes"`
	Bytes   uint64 `json:"bytes"`
}

func parseRecord(name string, text []byte) (r record, _ error) {
	err := json.Unmarshal(text, &r)
	if r.Format > Format {
		return r, fmt.Errorf("the record of the subscriber %s has format %d, and this release reads format %d; use the release that wrote it, or a later one", name, r.Format, Format)
	} else if err != nil || r.Format < 1 {
		return r, fmt.Errorf("the record of the subscriber %s is damaged; restore the state folder, or start with an empty one", name)
	}
	return r, nil
}

// subscriber is one subscriber, across the lives of its actor. It is safe for concurrent use.
type subscriber struct {
	options.Subscriber
	store Store
	// wanted is the set of Entities.
	wanted map[string]bool

	// writing is held while the record is changed and saved, and mu only to swap it, so that status never waits for the disk.
	writing sync.Mutex
	written []byte
	mu      sync.Mutex
	saved   record
}

func newSubscriber(settings options.Subscriber, store Store, saved record) *subscriber {
	s := &subscriber{Subscriber: settings, store: store, saved: saved, wanted: map[string]bool{}}
	for _, pattern := range settings.Entities {
		s.wanted[pattern] = true
	}
	return s
}

func (s *subscriber) record() record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saved
}

// update changes the record, and saves it if that made a difference.
func (s *subscriber) update(change func(*record)) {
	s.writing.Lock()
	defer s.writing.Unlock()
	r := s.record()
	change(&r)
	r.Format = Format
	if text, _ := json.Marshal(r); !bytes.Equal(text, s.written) { // nothing in it can fail
		s.store.SaveSubscriber(s.Name, text)
		s.written = text
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saved = r
}

func (r *record) remember(notes []fsm.Note) {
	if notes = slices.DeleteFunc(slices.Clone(notes), fsm.Note.Routine); len(notes) > 0 {
		all := slices.Concat(r.History, notes)
		r.History = all[max(0, len(all)-historyLimit):]
	}
}

// ended reports whether a subscription's lease is over.
func (r record) ended() bool {
	return r.Subscription != nil && !time.Now().Before(r.Subscription.Expires)
}

func (s *subscriber) wants(entity string) bool {
	if entity == "" || len(s.wanted) == 0 {
		return entity != ""
	}
	return s.wanted[entity] || s.wanted["*"] || s.wanted[entity[:strings.IndexAny(entity, "123456789")]+"*"]
}

func (s *subscriber) ofHub() bool { return strings.HasPrefix(s.Name, options.WebSubPrefix) }
