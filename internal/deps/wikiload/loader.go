// Package wikiload gives the dependency service a wiki's pages, with the templates and entities they use.
//
// Each page is two resources: its source, which the loader keeps current, and its rendering, which
// workers rebuild. The loader only ever states the present truth, which the service ignores if it
// knows it already. So a change row just says where to look first, and every step may be repeated.
package wikiload

import (
	"context"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	pagesAtOnce   = 500
	changesAtOnce = 500
	// scanRest is how many times its own length a scan is followed by rest, at least.
	scanRest = 10
	// maxRechecks bounds a lane. The scan makes up for what is left out.
	maxRechecks = 1000
)

// recheckDelays are when a changed page is read again: MediaWiki writes its links after the change row.
var recheckDelays = [...]time.Duration{3 * time.Second, time.Minute}

// Loader follows one wiki.
type Loader struct {
	Source *sqlwiki.Source
	Client *api.Client
	// Wiki is the name in the pages' URLs. EntityPrefix goes before an entity's id.
	Wiki, EntityPrefix string
	// PassDelay is the pause when there is nothing to do. ScanPeriod is the least rest between
	// two scans of all pages; with 0, there is only the first.
	PassDelay, ScanPeriod time.Duration
	Log                   *slog.Logger

	progress progress
	cursor   wiki.Cursor
	rechecks [len(recheckDelays)][]recheck
	scan     scan
}

type recheck struct {
	due     time.Time
	changes []wiki.Change
}

// scan is a reading of all pages, slice by slice.
type scan struct {
	after uint32
	pages int
	spent time.Duration
	// next is when the scan goes on, and zero for never.
	next     time.Time
	finished bool
}

// Run reads all pages and follows the changes until ctx ends. With once, it ends when it has caught
// up, or at the first failure. Otherwise only a failure to start ends it.
func (l *Loader) Run(ctx context.Context, once bool) error {
	if err := l.start(ctx); err != nil {
		return err
	}
	for {
		var more bool
		step := func() (err error) { more, err = l.step(ctx); return err }
		var err error
		if once {
			err = step()
		} else {
			err = api.Persist(ctx, l.Log, step)
		}
		switch {
		case ctx.Err() != nil && !once:
			return nil
		case err != nil, once && l.scan.finished && !more:
			return err
		case !more:
			select {
			case <-ctx.Done():
			case <-time.After(l.PassDelay):
			}
		}
	}
}

// start takes the cursor before the first read. The scan finds what has changed since the
// last run, but for the pages that are gone: those are in the logging table.
func (l *Loader) start(ctx context.Context) (err error) {
	if err := l.Source.Check(ctx); err != nil {
		return err
	}
	for _, log := range wiki.Logs {
		if l.cursor[log], err = l.endOf(ctx, log); err != nil {
			return err
		}
	}
	if err := l.restore(ctx); err != nil {
		return err
	}
	if l.progress.logged < l.cursor[wiki.Logging].Last {
		l.cursor[wiki.Logging] = wiki.Position{Last: l.progress.logged}
	}
	l.scan.next = time.Now()
	return nil
}

func (l *Loader) endOf(ctx context.Context, log wiki.Log) (wiki.Position, error) {
	tail, err := l.Source.Tail(ctx, log, math.MaxUint64, changesAtOnce)
	return wiki.PositionAfter(tail, false, math.MaxUint32, time.Now()), err
}

// step does a bounded piece of each kind of work, and reports whether more is waiting.
func (l *Loader) step(ctx context.Context) (more bool, err error) {
	if more, err = l.follow(ctx); err != nil {
		return false, err
	}
	for i, lane := range l.rechecks {
		for ; len(lane) > 0 && time.Now().After(lane[0].due); lane = lane[1:] {
			if err := l.look(ctx, lane[0].changes); err != nil {
				return false, err
			}
		}
		l.rechecks[i] = lane
	}
	if l.scan.next.IsZero() || time.Now().Before(l.scan.next) {
		return more, nil
	}
	if lag, err := l.Source.Lag(ctx); err != nil || lag.TooHigh {
		return more, err
	}
	return true, l.scanSlice(ctx)
}

func (l *Loader) follow(ctx context.Context) (more bool, err error) {
	rows, err := l.Source.Changes(ctx, l.cursor, changesAtOnce)
	if err != nil {
		return false, err
	}
	var cursor wiki.Cursor
	var changes []wiki.Change
	for _, log := range wiki.Logs {
		cut := len(rows[log]) == changesAtOnce
		next, fresh, broken := l.cursor[log].Advance(rows[log], cut, time.Now())
		if broken && next.Last == l.cursor[log].Last { // the log may now end before the cursor
			if next, err = l.endOf(ctx, log); err != nil {
				return false, err
			}
		}
		next.DropOldGaps(time.Now())
		cursor[log], changes, more = next, append(changes, fresh...), more || cut
	}
	changes = slices.DeleteFunc(changes, func(c wiki.Change) bool { return c.Kind == wiki.Irrelevant })
	if err := l.look(ctx, changes); err != nil {
		return false, err
	}
	for i, delay := range recheckDelays {
		if len(changes) > 0 && len(l.rechecks[i]) < maxRechecks {
			l.rechecks[i] = append(l.rechecks[i], recheck{time.Now().Add(delay), changes})
		}
	}
	l.cursor = cursor
	next := l.progress
	next.logged = settledUpTo(cursor[wiki.Logging])
	return more, l.save(ctx, next)
}

func settledUpTo(p wiki.Position) uint64 {
	if len(p.Gaps) > 0 {
		return p.Gaps[0].First - 1
	}
	return p.Last
}

func (l *Loader) scanSlice(ctx context.Context) error {
	started := time.Now()
	pages, err := l.Source.UsageAfter(ctx, l.scan.after, pagesAtOnce)
	if err != nil {
		return err
	}
	if len(pages) > 0 {
		if err := l.state(ctx, pages); err != nil {
			return err
		}
		l.scan.after, l.scan.pages, l.scan.spent = pages[len(pages)-1].ID, l.scan.pages+len(pages), l.scan.spent+time.Since(started)
		return nil
	}
	next := l.progress
	next.loaded = true
	if err := l.save(ctx, next); err != nil {
		return err
	}
	level := slog.LevelInfo
	if l.scan.finished {
		level = slog.LevelDebug
	}
	l.Log.Log(ctx, level, "all pages are loaded", "wiki", l.Wiki, "pages", l.scan.pages)
	rest := max(l.ScanPeriod, scanRest*l.scan.spent)
	if l.scan = (scan{finished: true}); l.ScanPeriod > 0 {
		l.scan.next = time.Now().Add(rest)
	}
	return nil
}
