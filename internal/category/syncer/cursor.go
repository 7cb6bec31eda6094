package syncer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// tailRows is how far back a new position looks for ids that have yet to commit.
	tailRows = 1000
	// replayed is how much of the past a new position reads again: links are written after the row.
	replayed = time.Minute
)

// news is what the logs say beyond the saved cursor.
type news struct {
	changes []wiki.Change
	cursor  wiki.Cursor
	// more says that the logs have further rows.
	more bool
	// broken says why rows may have been lost, or is empty.
	broken string
	// asOf is the moment up to which the changes are complete.
	asOf time.Time
}

// startCursor puts the cursor at the end of the logs.
func (s *step) startCursor(ctx context.Context) (err error) {
	for _, log := range wiki.Logs {
		if s.p.Cursor[log], err = s.positionNear(ctx, log, math.MaxUint64); err != nil {
			return err
		}
	}
	return nil
}

// positionNear returns a position at the last row up to an id, which replays the last minute.
func (s *step) positionNear(ctx context.Context, log wiki.Log, upTo uint64) (wiki.Position, error) {
	now, err := s.source.Now(ctx)
	if err != nil {
		return wiki.Position{}, err
	}
	tail, err := s.source.Tail(ctx, log, upTo, tailRows)
	return wiki.PositionAfter(tail, len(tail) < tailRows, wiki.TimeOf(now.Std().Add(-replayed)), s.now), err
}

// cursorSince returns the cursor that an operator has asked for.
func (s *step) cursorSince(ctx context.Context) (cursor wiki.Cursor, err error) {
	from := s.Since.Time
	for _, log := range wiki.Logs {
		upTo := uint64(math.MaxUint64)
		switch {
		case log == wiki.RecentChanges && from.IsZero():
			upTo = s.Since.AfterID
			// The other log starts at the time of the first row after that one.
			rows, err := s.source.Changes(ctx, wiki.Cursor{wiki.RecentChanges: {Last: min(upTo, math.MaxInt64-1) + 1}}, 1)
			if err != nil {
				return cursor, err
			} else if len(rows[log]) > 0 {
				from = rows[log][0].Time.Std()
			}
		case !from.IsZero():
			first, err := s.source.FirstSince(ctx, log, from)
			if err != nil {
				return cursor, err
			}
			upTo = first - 1 // with no such row, this wraps round to the log's end
		}
		tail, err := s.source.Tail(ctx, log, upTo, 1)
		if err != nil {
			return cursor, err
		}
		cursor[log] = wiki.PositionAfter(tail, false, math.MaxUint32, s.now)
	}
	return cursor, nil
}

// readNews reads the logs. It changes nothing that is saved but the replica's lag.
func (s *step) readNews(ctx context.Context) (n *news, err error) {
	if s.lag, err = s.source.Lag(ctx); err != nil {
		return nil, err
	}
	s.p.Freshness.ReplicaLag, s.p.Freshness.LagUnknown = s.lag.Behind, s.lag.Unknown
	n = &news{asOf: time.Now().UTC().Add(-s.lag.Behind)}
	from := s.p.Cursor
	if s.Since.pending() {
		if from, err = s.cursorSince(ctx); err != nil {
			return nil, err
		}
	}
	rows, err := s.source.Changes(ctx, from, s.Sizes.Changes)
	if err != nil {
		return nil, err
	}
	var broken []wiki.Log
	for _, log := range wiki.Logs {
		cut := len(rows[log]) == s.Sizes.Changes
		next, fresh, isBroken := from[log].Advance(rows[log], cut, s.now)
		if cut {
			n.more, n.asOf = true, earlier(n.asOf, rows[log][len(rows[log])-1].Time.Std())
		} else if !s.lag.TooHigh {
			next.DropOldGaps(s.now)
		}
		if isBroken {
			broken = append(broken, log)
		}
		n.cursor[log] = next
		n.changes = append(n.changes, slices.DeleteFunc(fresh, func(c wiki.Change) bool { return c.Kind == wiki.Irrelevant })...)
	}
	for _, log := range broken {
		if err := s.mendPosition(ctx, n, log, from[log]); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// mendPosition finds a new footing in a log that no longer continues where it was left.
func (s *step) mendPosition(ctx context.Context, n *news, log wiki.Log, lost wiki.Position) error {
	deleted, err := s.anchorWasDeleted(ctx, n, log, lost)
	if err != nil {
		return err
	}
	if deleted && n.cursor[log].Last > lost.Last {
		return nil
	}
	if !deleted {
		n.broken = cmp.Or(n.broken, fmt.Sprintf("%v does not continue from row %d: it was pruned, rebuilt or restored, or this replica is behind", log, lost.Last))
	}
	position, err := s.positionNear(ctx, log, n.cursor[log].Last)
	n.cursor[log], n.more = position, true
	return err
}

// anchorWasDeleted reports whether the cursor's row is gone only because its page was deleted,
// which loses nothing. MediaWiki logs the deletion first and removes the page's rows later,
// so an earlier pass may have read the log entry.
func (s *step) anchorWasDeleted(ctx context.Context, n *news, log wiki.Log, lost wiki.Position) (bool, error) {
	if log != wiki.RecentChanges || lost.AnchorPage == 0 {
		return false, nil
	}
	pages, err := s.source.Pages(ctx, []uint32{lost.AnchorPage}, nil)
	if err != nil || len(pages) > 0 {
		return false, err
	}
	// Pruning starts with the oldest row, so it has not come this far while an older one is left.
	older, err := s.source.Tail(ctx, log, lost.Last-1, 1)
	if err != nil || len(older) == 0 {
		return false, err
	}
	logged, err := s.source.Tail(ctx, wiki.Logging, math.MaxUint64, tailRows)
	return slices.ContainsFunc(slices.Concat(n.changes, logged), func(c wiki.Change) bool {
		return c.Kind == wiki.Rebind && c.Page == lost.AnchorPage
	}), err
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
