// Package wikiload gives the dependency service a wiki's pages, with the templates and entities they use.
//
// Each page is two resources: its source, which the loader keeps current, and its rendering, which
// workers rebuild. The loader only ever states the present truth, which the service ignores if it
// knows it already. So a change row just says where to look first, and every step may be repeated.
package wikiload

import (
	"context"
	"log/slog"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	pagesAtOnce   = 500
	changesAtOnce = 500
	// scanRest is how many times its own length a scan is followed by rest, at least.
	scanRest = 10
	// maxRechecks bounds each list of rechecks. The scan makes up for what is left out.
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
	cursor   source.Cursor
	// lag is the wiki's, as of the last read of its feed.
	lag      wiki.Lag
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
	if once {
		return l.catchUp(ctx)
	}
	for {
		var more bool
		err := api.Persist(ctx, l.Log, func() (err error) {
			more, err = l.step(ctx)
			return err
		})
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		if !more {
			_ = parallel.Sleep(ctx, l.PassDelay) // the next step notices the end
		}
	}
}

func (l *Loader) catchUp(ctx context.Context) error {
	for {
		more, err := l.step(ctx)
		if err != nil {
			return err
		}
		if more {
			continue
		}
		if l.scan.finished {
			return nil
		}
		if err := parallel.Sleep(ctx, l.PassDelay); err != nil {
			return err
		}
	}
}

func (l *Loader) feed() source.Feed { return l.Source.Parts().Feed }

// start takes the cursor before the first read. The scan finds what has changed since the
// last run, but for the pages that are gone: those are in the logging table.
func (l *Loader) start(ctx context.Context) error {
	if err := l.Source.Check(ctx); err != nil {
		return err
	}
	cursor, err := l.feed().Start(ctx, nil)
	if err != nil {
		return err
	}
	positions, err := logfeed.PositionsOf(cursor)
	if err != nil {
		return err
	}
	lastLogged := positions[logfeed.Logging].Last
	if err := l.restore(ctx, lastLogged); err != nil {
		return err
	}
	if l.progress.logged < lastLogged {
		positions[logfeed.Logging] = logfeed.Position{Last: l.progress.logged}
	}
	l.cursor = positions.Cursor()
	l.scan.next = time.Now()
	return nil
}

// step does a bounded piece of each kind of work, and reports whether more is waiting.
func (l *Loader) step(ctx context.Context) (more bool, _ error) {
	more, err := l.followChanges(ctx)
	if err != nil {
		return false, err
	}
	if err := l.doDueRechecks(ctx); err != nil {
		return false, err
	}
	scanIsDue := !l.scan.next.IsZero() && !time.Now().Before(l.scan.next)
	if !scanIsDue || l.lag.TooHigh {
		return more, nil
	}
	return true, l.scanSlice(ctx)
}

func (l *Loader) followChanges(ctx context.Context) (more bool, _ error) {
	batch, err := l.feed().Read(ctx, l.cursor, changesAtOnce)
	if err != nil {
		return false, err
	}
	l.lag = batch.Lag
	if err := l.sendChanged(ctx, batch.Changes); err != nil {
		return false, err
	}
	for i, delay := range recheckDelays {
		if len(batch.Changes) > 0 && len(l.rechecks[i]) < maxRechecks {
			l.rechecks[i] = append(l.rechecks[i], recheck{due: time.Now().Add(delay), changes: batch.Changes})
		}
	}
	l.cursor = batch.Next
	positions, err := logfeed.PositionsOf(l.cursor)
	if err != nil {
		return false, err
	}
	next := l.progress
	next.logged = positions[logfeed.Logging].Settled()
	return batch.More, l.save(ctx, next)
}

func (l *Loader) doDueRechecks(ctx context.Context) error {
	for i := range l.rechecks {
		for len(l.rechecks[i]) > 0 && time.Now().After(l.rechecks[i][0].due) {
			if err := l.sendChanged(ctx, l.rechecks[i][0].changes); err != nil {
				return err
			}
			l.rechecks[i] = l.rechecks[i][1:]
		}
	}
	return nil
}

func (l *Loader) scanSlice(ctx context.Context) error {
	started := time.Now()
	pages, err := l.Source.UsageAfter(ctx, l.scan.after, pagesAtOnce)
	if err != nil {
		return err
	}
	if len(pages) == 0 {
		return l.finishScan(ctx)
	}
	if err := l.sendPages(ctx, pages); err != nil {
		return err
	}
	l.scan.after = pages[len(pages)-1].ID
	l.scan.pages += len(pages)
	l.scan.spent += time.Since(started)
	return nil
}

func (l *Loader) finishScan(ctx context.Context) error {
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
	l.scan = scan{finished: true}
	if l.ScanPeriod > 0 {
		l.scan.next = time.Now().Add(rest)
	}
	return nil
}
