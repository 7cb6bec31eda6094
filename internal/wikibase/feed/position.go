package feed

import (
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// Position says which changes a reader has had: all up to Seen, but for the gaps. The zero value
// is the start. Readers store it as JSON. Its exported methods leave the receiver as it is.
type Position struct {
	Seen uint64 `json:"seen"`
	// Gaps are ascending. Ids commit out of order, so one that was skipped may still appear.
	Gaps []wiki.Gap `json:"gaps,omitempty"`
}

// Wants reports whether the reader has yet to get the change with this id, should there be one.
func (p Position) Wants(id uint64) bool {
	_, inGap := p.gapOf(id)
	return id > p.Seen || inGap
}

func (p Position) gapOf(id uint64) (int, bool) {
	return slices.BinarySearchFunc(p.Gaps, id, func(g wiki.Gap, id uint64) int {
		switch {
		case g.Last < id:
			return -1
		case g.First > id:
			return 1
		}
		return 0
	})
}

// Reopen returns the position that wants a change again.
func (p Position) Reopen(id uint64, now time.Time) Position {
	if at, inGap := p.gapOf(id); !inGap && id <= p.Seen {
		p.Gaps = slices.Insert(slices.Clone(p.Gaps), at, wiki.Gap{First: id, Last: id, Noticed: now})
	}
	return p
}

// MovedTo returns the position after someone else has set Seen.
func (p Position) MovedTo(seen uint64) Position {
	moved := Position{Seen: seen}
	for _, g := range p.Gaps {
		g.Last = min(g.Last, seen)
		if g.First <= g.Last {
			moved.Gaps = append(moved.Gaps, g)
		}
	}
	return moved
}

// Equal reports whether two positions want the same changes.
func (p Position) Equal(q Position) bool {
	return p.Seen == q.Seen && slices.Equal(spansOf(p.Gaps), spansOf(q.Gaps))
}

// after returns the position that has had the changes, which must be ascending.
func (p Position) after(changes []*change.Change, now time.Time) Position {
	p.Gaps = slices.Clone(p.Gaps)
	for _, c := range changes {
		if c.ID <= p.Seen {
			p.Gaps = p.gapsWithout(c.ID)
			continue
		}
		if c.ID > p.Seen+1 {
			p.Gaps = append(p.Gaps, wiki.Gap{First: p.Seen + 1, Last: c.ID - 1, Noticed: now})
		}
		p.Seen = c.ID
	}
	return p
}

// gapsWithout takes an id out of its gap, if it is in one. It reuses the memory of p.Gaps.
func (p Position) gapsWithout(id uint64) []wiki.Gap {
	at, inGap := p.gapOf(id)
	if !inGap {
		return p.Gaps
	}
	below, above := p.Gaps[at], p.Gaps[at]
	below.Last = id - 1
	above.First = id + 1
	rest := slices.DeleteFunc([]wiki.Gap{below, above}, func(g wiki.Gap) bool { return g.First > g.Last })
	return slices.Replace(p.Gaps, at, at+1, rest...)
}

// Span is the ids from First to Last.
type Span struct{ First, Last uint64 }

func spansOf(gaps []wiki.Gap) []Span {
	spans := make([]Span, len(gaps))
	for i, g := range gaps {
		spans[i] = Span{First: g.First, Last: g.Last}
	}
	return spans
}
