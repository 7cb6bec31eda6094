// Package logfeed follows MediaWiki's tables recentchanges and logging. It is the [source.Feed] of every
// source that can read those by id, and serves the syncer, the search and the dependency loader alike.
//
// It copes with rows that commit out of order, and notices a log that no longer continues where it was left.
package logfeed

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// tailRows is how far back a new position looks for ids that have yet to commit.
	tailRows = 1000
	// replayed is how much of the past a new position reads again, since links are written after the row.
	replayed = time.Minute

	endOfLog = math.MaxUint64
	noReplay = wiki.Time(math.MaxUint32)
)

// Rows has some rows of each log, ascending.
type Rows [len(Logs)][]wiki.Change

// Tables is a wiki's database, as far as a feed reads it.
type Tables interface {
	// Now, Pages and Lag are as in package source.
	Now(ctx context.Context) (wiki.Time, error)
	Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error)
	Lag(ctx context.Context) (wiki.Lag, error)

	// Changes returns, for each log, the first rows that its position wants.
	Changes(ctx context.Context, from Positions, limit int) (Rows, error)
	// Tail returns the last rows of a log whose ids are at most upTo, ascending.
	Tail(ctx context.Context, log Log, upTo uint64, limit int) ([]wiki.Change, error)
	// FirstSince returns the least id among a log's rows from a time on, or 0 if there are none.
	FirstSince(ctx context.Context, log Log, since time.Time) (uint64, error)
}

// Feed is a [source.Feed]. It keeps nothing between calls.
type Feed struct {
	Tables Tables
}

// Start implements [source.Feed].
func (f Feed) Start(ctx context.Context, since *source.Since) (source.Cursor, error) {
	if since != nil {
		return f.startSince(ctx, *since)
	}
	var positions Positions
	for _, log := range Logs {
		position, err := f.positionNear(ctx, log, endOfLog)
		if err != nil {
			return "", err
		}
		positions[log] = position
	}
	return positions.Cursor(), nil
}

// positionNear returns a position at the last row up to an id, which replays the last minute.
func (f Feed) positionNear(ctx context.Context, log Log, upTo uint64) (Position, error) {
	wikiNow, err := f.Tables.Now(ctx)
	if err != nil {
		return Position{}, err
	}
	tail, err := f.Tables.Tail(ctx, log, upTo, tailRows)
	if err != nil {
		return Position{}, err
	}
	replay := wiki.TimeOf(wikiNow.Std().Add(-replayed))
	return positionAfter(tail, len(tail) < tailRows, replay, time.Now().UTC()), nil
}

func (f Feed) startSince(ctx context.Context, since source.Since) (source.Cursor, error) {
	skipped, err := f.lastSkipped(ctx, since)
	if err != nil {
		return "", err
	}
	var positions Positions
	for _, log := range Logs {
		tail, err := f.Tables.Tail(ctx, log, skipped[log], 1)
		if err != nil {
			return "", err
		}
		positions[log] = positionAfter(tail, false, noReplay, time.Now().UTC())
	}
	return positions.Cursor(), nil
}

// lastSkipped returns the id in each log after which to start.
func (f Feed) lastSkipped(ctx context.Context, since source.Since) (skipped [len(Logs)]uint64, err error) {
	if !since.Time.IsZero() {
		for _, log := range Logs {
			skipped[log], err = f.lastBefore(ctx, log, since.Time)
			if err != nil {
				return skipped, err
			}
		}
		return skipped, nil
	}
	// The number is one of recentchanges. The other log starts at the time of the first row after it.
	skipped[RecentChanges] = since.AfterID
	skipped[Logging] = endOfLog
	firstWanted := min(since.AfterID, math.MaxInt64-1) + 1
	rows, err := f.Tables.Changes(ctx, Positions{RecentChanges: {Last: firstWanted}}, 1)
	if err != nil || len(rows[RecentChanges]) == 0 {
		return skipped, err
	}
	skipped[Logging], err = f.lastBefore(ctx, Logging, rows[RecentChanges][0].Time.Std())
	return skipped, err
}

func (f Feed) lastBefore(ctx context.Context, log Log, moment time.Time) (uint64, error) {
	first, err := f.Tables.FirstSince(ctx, log, moment)
	if first == 0 {
		return endOfLog, err
	}
	return first - 1, err
}

// Read implements [source.Feed]. The limit holds for each log.
func (f Feed) Read(ctx context.Context, after source.Cursor, limit int) (source.Batch, error) {
	from, err := PositionsOf(after)
	if err != nil {
		return source.Batch{}, err
	}
	lag, err := f.Tables.Lag(ctx)
	if err != nil {
		return source.Batch{}, err
	}
	now := time.Now().UTC()
	rows, err := f.Tables.Changes(ctx, from, limit)
	if err != nil {
		return source.Batch{}, err
	}
	r := reading{Batch: source.Batch{Lag: lag, AsOf: now.Add(-lag.Behind)}, from: from}
	for _, log := range Logs {
		r.take(log, rows[log], len(rows[log]) == limit, now)
	}
	for _, log := range r.broken {
		if err := f.mend(ctx, &r, log); err != nil {
			return source.Batch{}, err
		}
	}
	r.Next = r.next.Cursor()
	return r.Batch, nil
}

// reading is a batch that is being put together.
type reading struct {
	source.Batch
	from, next Positions
	// broken are the logs that do not continue where they were left.
	broken []Log
}

// take adds the rows of one log. Cut says that it has more.
func (r *reading) take(log Log, rows []wiki.Change, cut bool, now time.Time) {
	next, fresh, broken := r.from[log].advance(rows, cut, now)
	if cut {
		r.More = true
		if lastRead := rows[len(rows)-1].Time.Std(); lastRead.Before(r.AsOf) {
			r.AsOf = lastRead
		}
	} else if !r.Lag.TooHigh {
		next.dropOldGaps(now)
	}
	r.next[log] = next
	if broken {
		r.broken = append(r.broken, log)
	}
	for _, change := range fresh {
		if change.Kind != wiki.Irrelevant {
			r.Changes = append(r.Changes, change)
		}
	}
}

// mend finds a new footing in a broken log, and says whether rows may be lost.
func (f Feed) mend(ctx context.Context, r *reading, log Log) error {
	left := r.from[log]
	harmless, err := f.anchorWasDeleted(ctx, r, log)
	if err != nil {
		return err
	}
	if harmless && r.next[log].Last > left.Last {
		return nil
	}
	if !harmless && r.Lost == "" {
		r.Lost = fmt.Sprintf("%v does not continue from row %d: "+
			"it was pruned, rebuilt or restored, or this replica is behind", log, left.Last)
	}
	r.More = true
	r.next[log], err = f.positionNear(ctx, log, r.next[log].Last)
	return err
}

// anchorWasDeleted reports whether the cursor's row is gone only because its page was deleted,
// which loses nothing. MediaWiki logs the deletion first and removes the page's rows later,
// so an earlier read may have had the log entry.
func (f Feed) anchorWasDeleted(ctx context.Context, r *reading, log Log) (bool, error) {
	left := r.from[log]
	if log != RecentChanges || left.AnchorPage == 0 {
		return false, nil
	}
	pages, err := f.Tables.Pages(ctx, []uint32{left.AnchorPage}, nil)
	if err != nil || len(pages) > 0 {
		return false, err
	}
	// Pruning starts with the oldest row, so it has not come this far while an older one is left.
	older, err := f.Tables.Tail(ctx, log, left.Last-1, 1)
	if err != nil || len(older) == 0 {
		return false, err
	}
	logged, err := f.Tables.Tail(ctx, Logging, endOfLog, tailRows)
	if err != nil {
		return false, err
	}
	isDeletion := func(c wiki.Change) bool { return c.Kind == wiki.Rebind && c.Page == left.AnchorPage }
	return slices.ContainsFunc(r.Changes, isDeletion) || slices.ContainsFunc(logged, isDeletion), nil
}
