package wiki

import (
	"cmp"
	"slices"
	"time"
)

// Log is one of the two tables that record changes.
type Log int

// The logs, as indexes of a [Cursor].
const (
	RecentChanges Log = iota
	Logging
)

// Logs lists them.
var Logs = [...]Log{RecentChanges, Logging}

func (l Log) String() string { return [...]string{"recentchanges", "logging"}[l] }

// ChangeKind says how far the effects of a change reach.
type ChangeKind uint8

const (
	// Irrelevant changes no page.
	Irrelevant ChangeKind = iota
	// Touch may change the page's own parents.
	Touch
	// Edit may also change the parents of the pages that transclude the page.
	Edit
	// Rebind may also give a title another page, or none: a creation, deletion, restore or move.
	Rebind
)

// Change is a row of a log. It only says which page to look at.
type Change struct {
	ID   uint64
	Time Time
	Kind ChangeKind
	// Page is 0 if the row does not give the page's id.
	Page  uint32
	Title Title
}

// fingerprint tells the row from another that a restored database gave the same id.
func (c Change) fingerprint() uint64 { return max(c.Title.Hash()^uint64(c.Time), 1) }

// Cursor is a position in each log.
type Cursor [len(Logs)]Position

// Position says which rows of a log have been seen: all up to Last, but for the gaps.
type Position struct {
	Last uint64 `json:"last"`
	// Anchor is the fingerprint of the row Last, or 0 if there was no such row. While that row
	// is there, the log is the one that we have been reading, and nothing after it was pruned.
	Anchor     uint64 `json:"anchor,omitempty"`
	AnchorPage uint32 `json:"anchor_page,omitempty"`
	// Gaps are ascending. Ids commit out of order, so a skipped id may still appear.
	Gaps []Gap `json:"gaps,omitempty"`
}

// Gap is a run of ids that were missing when a later one was seen.
type Gap struct {
	First   uint64    `json:"first"`
	Last    uint64    `json:"last"`
	Noticed time.Time `json:"noticed"`
}

const (
	// GapLifetime is how long an id may take to commit and still be read from its log.
	GapLifetime = time.Hour
	// maxGaps bounds the size of the query. The oldest gaps give way.
	maxGaps = 500
)

// PositionAfter returns the position at the end of tail, the last rows of a log in ascending
// order. Rows from the time replay on count as unseen, and so does every id before the tail
// if whole says that no rows come before it.
func PositionAfter(tail []Change, whole bool, replay Time, now time.Time) Position {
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
	return slices.IndexFunc(p.Gaps, func(g Gap) bool { return g.First <= id && id <= g.Last })
}

// Advance takes the rows that the position wants, ascending; cut says that there are more.
// It returns the new position and the rows not seen before. If broken, the log does not continue
// where it was left, so rows may have been lost: it was pruned, rebuilt or restored, or is a
// replica's that is behind.
func (p Position) Advance(rows []Change, cut bool, now time.Time) (next Position, fresh []Change, broken bool) {
	next = p
	next.Gaps = slices.Clone(p.Gaps)
	at, present := slices.BinarySearchFunc(rows, p.Last, func(c Change, id uint64) int { return cmp.Compare(c.ID, id) })
	switch {
	case at == len(rows) && cut: // the read ended among the gaps
	case p.Anchor != 0:
		broken = !present || rows[at].fingerprint() != p.Anchor
	case at < len(rows):
		broken = rows[at].ID > p.Last+1
	}
	for _, row := range rows {
		switch {
		case row.ID > next.Last:
			next.skipTo(row.ID, now)
			next.anchorOn(row)
		case !next.fill(row.ID):
			continue
		}
		fresh = append(fresh, row)
	}
	return next, fresh, broken
}

// DropOldGaps gives up on the ids that have been missing for the [GapLifetime].
func (p *Position) DropOldGaps(now time.Time) {
	p.Gaps = slices.DeleteFunc(slices.Clone(p.Gaps), func(g Gap) bool { return now.Sub(g.Noticed) > GapLifetime })
}

func (p *Position) anchorOn(row Change) {
	p.Last, p.Anchor, p.AnchorPage = row.ID, row.fingerprint(), row.Page
}

func (p *Position) skipTo(id uint64, now time.Time) {
	if id > p.Last+1 {
		p.addGap(p.Last+1, id-1, now)
	}
}

func (p *Position) addGap(first, last uint64, now time.Time) {
	if n := len(p.Gaps); n > 0 && p.Gaps[n-1].Last+1 == first {
		p.Gaps[n-1].Last, p.Gaps[n-1].Noticed = last, now
		return
	}
	p.Gaps = append(p.Gaps, Gap{first, last, now})
	p.Gaps = p.Gaps[max(0, len(p.Gaps)-maxGaps):]
}

// fill takes id out of its gap, and reports whether it was in one.
func (p *Position) fill(id uint64) bool {
	i := p.gapOf(id)
	if i < 0 {
		return false
	}
	gap := p.Gaps[i]
	var rest []Gap
	if gap.First < id {
		rest = append(rest, Gap{gap.First, id - 1, gap.Noticed})
	}
	if id < gap.Last {
		rest = append(rest, Gap{id + 1, gap.Last, gap.Noticed})
	}
	p.Gaps = slices.Replace(p.Gaps, i, i+1, rest...)
	return true
}
