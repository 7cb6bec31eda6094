package api

import (
	"encoding/json"
	"maps"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	cursorVersion = 1
	// overlap is how long after its time a row may still appear, in seconds.
	overlap wiki.Time = 60
)

// cursor is what a [source.Cursor] of this feed holds. It is stored as a list of its three parts,
// so that [source.Cursor.Numbers] finds the last ids.
type cursor struct {
	changes, logs position
	rest          cursorRest
}

type cursorRest struct {
	Version int `json:"api"`
	// Wiki is the identity of the wiki that has been read so far, if any.
	Wiki       string        `json:"wiki,omitempty"`
	Revisions  continuation  `json:"revisions,omitzero"`
	Categories categoryPlace `json:"categories"`
}

// cursorAt returns the cursor before the changes from a time on.
func cursorAt(since wiki.Time) cursor {
	since = max(since, 1) // to MediaWiki, 0 means now
	return cursor{
		changes: position{Since: since, Upto: since},
		logs:    position{Since: since, Upto: since},
		rest:    cursorRest{Version: cursorVersion, Categories: categoryPlace{Since: since}},
	}
}

func (c cursor) encode() source.Cursor {
	text, _ := json.Marshal([]any{c.changes, c.logs, c.rest}) // these types always encode
	return source.Cursor(text)
}

// decodeCursor fails for the cursor of another source, or of a later release.
func decodeCursor(text source.Cursor) (c cursor, ok bool) {
	if text == "" {
		return cursorAt(0), true
	}
	err := json.Unmarshal([]byte(text), &[]any{&c.changes, &c.logs, &c.rest})
	return c, err == nil && c.rest.Version == cursorVersion
}

// before returns a time some seconds earlier.
func before(t, seconds wiki.Time) wiki.Time { return t - min(t, seconds) }

func timestamp(t wiki.Time) string { return t.Std().Format(time.RFC3339) }

// position says which rows of a list by time have been seen. The list is read in rounds, each from Since
// to its end. A row may commit after later ones, so a round begins a minute before the last one ended.
type position struct {
	// Last is the greatest id that has been seen. It is only shown to operators.
	Last  uint64    `json:"last"`
	Since wiki.Time `json:"since"`
	// Seen has the times of the rows that the next round will meet again, by their ids.
	Seen map[uint64]wiki.Time `json:"seen,omitempty"`
	// Upto is the time that the reading has reached.
	Upto wiki.Time `json:"upto"`

	// At is the place in a round that takes several replies.
	At continuation `json:"at,omitzero"`
	// Horizon is where the next round will begin. It is 0 while this one has met only settled rows.
	Horizon wiki.Time `json:"horizon,omitempty"`
}

// advance takes in the rows of a reply that was made at the time now, and returns those that are new.
func (p *position) advance(rows []wiki.Change, tokens map[string]token, now wiki.Time) ([]wiki.Change, error) {
	at, err := p.At.after(tokens, len(rows))
	if err != nil {
		return nil, err
	}
	reached := now
	if at.goesOn() {
		reached = p.Upto
		if len(rows) > 0 {
			reached = rows[len(rows)-1].Time
		}
	}
	if p.Horizon == 0 && reached >= before(now, overlap) {
		p.Horizon = max(before(now, overlap), 1)
	}
	p.At = at
	p.Upto = max(p.Upto, reached)
	fresh := p.noteSeen(rows)
	if !at.goesOn() {
		p.Since = p.Horizon
		p.Horizon = 0
		maps.DeleteFunc(p.Seen, func(_ uint64, t wiki.Time) bool { return t < p.Since })
	}
	return fresh, nil
}

func (p *position) noteSeen(rows []wiki.Change) (fresh []wiki.Change) {
	if p.Seen == nil {
		p.Seen = map[uint64]wiki.Time{}
	}
	for _, row := range rows {
		p.Last = max(p.Last, row.ID)
		if p.Seen[row.ID] == row.Time {
			continue
		}
		if p.Horizon != 0 {
			p.Seen[row.ID] = row.Time
		}
		if row.Kind != wiki.Irrelevant {
			fresh = append(fresh, row)
		}
	}
	return fresh
}
