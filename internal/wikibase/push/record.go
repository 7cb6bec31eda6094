package push

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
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
	// Subscription is nil unless it is a WebSub subscriber.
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
	// Reset says that the subscriber has yet to be told of lost changes.
	Reset bool `json:"reset,omitempty"`
	// Pruned is the id up to which a loss has been noticed, so that it is told only once.
	Pruned uint64 `json:"pruned,omitempty"`
	// Waiting is since when there has been something that the subscriber has not taken, or zero.
	Waiting time.Time `json:"waiting,omitzero"`
	// NotBefore is when the subscriber wants to be tried again.
	NotBefore time.Time `json:"not_before,omitzero"`
	// LogPosition is how far the subscriber has been told what the repo has hidden.
	LogPosition repo.LogPosition `json:"log_position,omitzero"`
	Sent        Totals           `json:"sent"`
}

// advance notes that the push under way was taken, with so many changes and bytes.
func (p *progress) advance(changes, bytes int) {
	p.Position = *p.Next
	p.Next = nil
	p.Sequence++
	p.Reset = false
	p.Waiting = time.Time{}
	p.NotBefore = time.Time{}
	p.Sent.Pushes++
	p.Sent.Changes += uint64(changes)
	p.Sent.Bytes += uint64(bytes)
}

// abandon gives up a push that may have arrived. Its number is not used for another.
func (p *progress) abandon() {
	if p.Next != nil {
		p.Next = nil
		p.Sequence++
	}
}

// startOver goes back to before the first change, and has the subscriber fetch everything anew.
func (p *progress) startOver() {
	p.abandon()
	p.Position = feed.Position{}
	p.Reset = true
	p.Pruned = 0
}

// Totals count what a subscriber has taken.
type Totals struct {
	Pushes  uint64 `json:"pushes"`
	Changes uint64 `json:"changes"`
	Bytes   uint64 `json:"bytes"`
}

func parseRecord(name string, text []byte) (record, error) {
	var r record
	err := json.Unmarshal(text, &r)
	// A later format need not parse, so its number is looked at first.
	if r.Format > Format {
		return r, fmt.Errorf("the record of the subscriber %s has format %d, and this release reads format %d; "+
			"use the release that wrote it, or a later one", name, r.Format, Format)
	}
	if err != nil || r.Format < 1 {
		return r, fmt.Errorf("the record of the subscriber %s is damaged; "+
			"restore the state folder, or start with an empty one", name)
	}
	return r, nil
}

// addToHistory keeps the notes that are not routine. It makes a new slice, since status may be reading the old one.
func (r *record) addToHistory(notes []fsm.Note) {
	notable := slices.DeleteFunc(slices.Clone(notes), fsm.Note.Routine)
	if len(notable) == 0 {
		return
	}
	all := slices.Concat(r.History, notable)
	r.History = all[max(0, len(all)-historyLimit):]
}

// ended reports whether a subscription's lease is over.
func (r record) ended() bool {
	return r.Subscription != nil && !time.Now().Before(r.Subscription.Expires)
}
