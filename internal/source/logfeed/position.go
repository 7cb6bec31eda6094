package logfeed

import (
	"cmp"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// maxGaps bounds the size of the query. The oldest gaps give way.
const maxGaps = 500

// Position says which rows of a log have been seen: all up to Last, but for the gaps. It is stored.
type Position struct {
	Last uint64 `json:"last"`
	// Anchor is the fingerprint of the row Last, or 0 if there was no such row. While that row
	// is there, the log is the one that we have been reading, and nothing after it was pruned.
	Anchor     uint64 `json:"anchor,omitempty"`
	AnchorPage uint32 `json:"anchor_page,omitempty"`
	// Gaps are ascending. Ids commit out of order, so a skipped id may still appear.
	Gaps []wiki.Gap `json:"gaps,omitempty"`
}

// fingerprint tells a row from another that a restored database gave the same id.
func fingerprint(row wiki.Change) uint64 { return max(row.Title.Hash()^uint64(row.Time), 1) }

// positionAfter returns the position at the end of tail, the last rows of a log in ascending
// order. Rows from the time replay on count as unseen, and so does every id before the tail
// if whole says that no rows come before it.
func positionAfter(tail []wiki.Change, whole bool, replay wiki.Time, now time.Time) Position {
	var p Position
	if len(tail) > 0 && !whole {
		p.Last = tail[0].ID - 1
	}
	for _, row := range tail {
		p.skipTo(row.ID, now)
		if row.Time >= replay {
			p.addGap(row.ID, row.ID, now)
		}
		p.anchorOn(row)
	}
	return p
}

// Wants reports whether a read from this position must return the row with the given id.
func (p Position) Wants(id uint64) bool {
	return id >= p.Last || p.gapOf(id) >= 0
}

func (p Position) gapOf(id uint64) int {
	return slices.IndexFunc(p.Gaps, func(g wiki.Gap) bool { return g.First <= id && id <= g.Last })
}

// advance takes the rows that the position wants, ascending; cut says that there are more.
// It returns the new position and the rows not seen before. If broken, the log does not continue
// where it was left, so rows may have been lost: it was pruned, rebuilt or restored, or is a
// replica's that is behind.
func (p Position) advance(
	rows []wiki.Change, cut bool, now time.Time,
) (next Position, fresh []wiki.Change, broken bool) {
	next = p
	next.Gaps = slices.Clone(p.Gaps)
	for _, row := range rows {
		if row.ID > next.Last {
			next.skipTo(row.ID, now)
			next.anchorOn(row)
			fresh = append(fresh, row)
		} else if gap := next.gapOf(row.ID); gap >= 0 {
			next.takeFromGap(gap, row.ID)
			fresh = append(fresh, row)
		}
	}
	return next, fresh, !p.isContinuedBy(rows, cut)
}

func (p Position) isContinuedBy(rows []wiki.Change, cut bool) bool {
	at, present := slices.BinarySearchFunc(rows, p.Last, func(row wiki.Change, id uint64) int {
		return cmp.Compare(row.ID, id)
	})
	switch {
	case at == len(rows) && cut: // the read ended among the gaps
		return true
	case p.Anchor != 0:
		return present && fingerprint(rows[at]) == p.Anchor
	default:
		return at == len(rows) || rows[at].ID <= p.Last+1
	}
}

// dropOldGaps gives up on the ids that have been missing for too long.
func (p *Position) dropOldGaps(now time.Time) {
	isOld := func(g wiki.Gap) bool { return now.Sub(g.Noticed) > wiki.GapLifetime }
	p.Gaps = slices.DeleteFunc(slices.Clone(p.Gaps), isOld)
}

func (p *Position) anchorOn(row wiki.Change) {
	p.Last = row.ID
	p.Anchor = fingerprint(row)
	p.AnchorPage = row.Page
}

func (p *Position) skipTo(id uint64, now time.Time) {
	if id > p.Last+1 {
		p.addGap(p.Last+1, id-1, now)
	}
}

func (p *Position) addGap(first, last uint64, now time.Time) {
	if n := len(p.Gaps); n > 0 && p.Gaps[n-1].Last+1 == first {
		p.Gaps[n-1].Last = last
		p.Gaps[n-1].Noticed = now
		return
	}
	p.Gaps = append(p.Gaps, wiki.Gap{First: first, Last: last, Noticed: now})
	p.Gaps = p.Gaps[max(0, len(p.Gaps)-maxGaps):]
}

// takeFromGap leaves what lies on either side of an id in the gap with that index.
func (p *Position) takeFromGap(index int, id uint64) {
	gap := p.Gaps[index]
	var rest []wiki.Gap
	if gap.First < id {
		rest = append(rest, wiki.Gap{First: gap.First, Last: id - 1, Noticed: gap.Noticed})
	}
	if id < gap.Last {
		rest = append(rest, wiki.Gap{First: id + 1, Last: gap.Last, Noticed: gap.Noticed})
	}
	p.Gaps = slices.Replace(p.Gaps, index, index+1, rest...)
}
