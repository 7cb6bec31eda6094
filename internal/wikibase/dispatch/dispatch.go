// Package dispatch carries a Wikibase repo's changes to its client wikis, with an actor for each.
//
// All that it must remember is in the repo's database, so any number of instances can share the
// work. A pass over a client takes its lock, notes the batch, delivers it, and moves the position.
// Whoever finds a noted batch repeats exactly that one, which the client's side is safe for.
package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// Kind is that of the clients' actors.
const Kind = "client"

// leastInterval keeps idle clients from spinning.
const leastInterval = 10 * time.Millisecond

// Options are what a dispatcher needs from its process.
type Options struct {
	Settings options.Dispatch
	// Farm has the settings of the repo and of the clients.
	Farm options.Farm
	Pool *sqlwiki.Pool
	// Log may be nil.
	Log *slog.Logger
	// BeforeApply, if not nil, gets the changes of each batch, perhaps more than once, before
	// they are applied to a client. Its failure is the client's.
	BeforeApply func(context.Context, *client.Wiki, []*change.Change) error
}

// Dispatcher is one instance. It is safe for concurrent use.
type Dispatcher struct {
	opts     Options
	settings options.Dispatch
	repo     *repo.Repo
	feed     feed.Feed
	// members are in the order of the configuration.
	members []*member
	byName  map[string]*member

	roster roster
	ledger *ledger
	turns  turns
	diary  diary
	// began is the origin of the beat on which clients that are up to date wake together.
	began      time.Time
	lastSurvey atomic.Pointer[survey]
	delivered  atomic.Int64

	// life ends with Close, and with it all of background.
	life       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
	supervisor atomic.Pointer[actors.Supervisor]
}

// member is a configured client.
type member struct {
	name string
	// wiki is nil if broken says why the settings cannot be used.
	wiki   *client.Wiki
	site   string
	broken error
	// record outlives the restarts of the client's actor.
	record atomic.Pointer[fsm.Record]
}

// New does no I/O. The dispatcher must be closed.
func New(opts Options) (*Dispatcher, error) {
	settings := opts.Settings
	if settings.Repo == "" {
		return nil, errors.New("no Wikibase repo is configured; set [wikibase] repo and clients")
	}
	repoWiki, err := opts.Farm.Tables(settings.Repo)
	if err != nil {
		return nil, fmt.Errorf("the repo %s: %w", settings.Repo, err)
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	settings.Interval = max(settings.Interval, leastInterval)
	d := &Dispatcher{
		opts: opts, settings: settings, repo: &repo.Repo{DB: opts.Pool.Database(repoWiki)}, byName: map[string]*member{}, began: time.Now(),
	}
	if err := d.addMembers(); err != nil {
		return nil, err
	}
	freshness := min(feed.PollInterval, settings.Interval/2)
	d.feed = feed.NewShared(routed{d.repo}, freshness)
	d.roster = roster{repo: d.repo, members: d.members, freshness: freshness, busy: make(chan struct{}, 1)}
	d.diary = diary{repo: d.repo, entries: map[string]*diaryEntry{}, wake: make(chan struct{}, 1)}
	d.ledger = newLedger(d.repo, repoWiki, settings)
	d.life, d.end = context.WithCancel(context.Background())
	d.background.Go(func() { d.ledger.run(d.life) })
	d.background.Go(func() { d.diary.run(d.life) })
	return d, nil
}

func (d *Dispatcher) addMembers() error {
	bySite := map[string]string{}
	for _, name := range d.settings.Clients {
		m := &member{name: name, site: d.opts.Farm.SiteID(name)}
		if other, taken := bySite[m.site]; taken {
			return fmt.Errorf("the clients %s and %s have the same site id; give each its own site_id", other, name)
		} else if len(m.site) > repo.MaxSiteID {
			return fmt.Errorf("a site id has at most %d bytes; set site_id in [wiki.%s]", repo.MaxSiteID, name)
		}
		var settings options.Client
		if settings, m.broken = d.opts.Farm.Client(name); m.broken == nil {
			m.wiki = client.New(d.opts.Pool, settings)
		}
		// A position is never unknown: a missing one is 0.
		m.record.Store(&fsm.Record{State: fsm.Synced})
		bySite[m.site], d.byName[name], d.members = name, m, append(d.members, m)
	}
	return nil
}

// routed is the repo's log, with whom each change concerns.
type routed struct{ *repo.Repo }

func (r routed) Changes(ctx context.Context, spans []feed.Span, limit int) ([]*change.Change, error) {
	changes, err := r.Repo.Changes(ctx, spans, limit)
	if err != nil {
		return nil, err
	}
	return changes, r.Route(ctx, changes)
}

func (r routed) byID(ctx context.Context, ids []uint64) (map[uint64]*change.Change, error) {
	changes, err := r.ChangesByID(ctx, ids)
	if err != nil {
		return nil, err
	}
	found := map[uint64]*change.Change{}
	for _, c := range changes {
		found[c.ID] = c
	}
	return found, r.Route(ctx, changes)
}

// Has reports whether a wiki is a client.
func (d *Dispatcher) Has(name string) bool { return d.byName[name] != nil }

// Delivered counts the changes that this instance has delivered, once for each client.
func (d *Dispatcher) Delivered() int64 { return d.delivered.Load() }

// Prepare makes sure of the repo's tables and the clients' rows. The actors do so too; this is for failing early.
func (d *Dispatcher) Prepare(ctx context.Context) error {
	_, err := d.roster.latest(ctx)
	return err
}

// Start has the supervisor run the clients' actors, and prunes on a timer, until Close.
func (d *Dispatcher) Start(supervisor *actors.Supervisor) {
	d.supervisor.Store(supervisor)
	for _, m := range d.members {
		supervisor.Supervise(d.spec(m, false))
	}
	if d.settings.PrunePeriod > 0 {
		d.background.Go(func() { d.pruneRegularly(d.life) })
	}
}

// Once serves each client until nothing is left for it. One that is paused, disabled or long
// locked is passed over; any other trouble is an error, once the others are done.
func (d *Dispatcher) Once(ctx context.Context) error {
	if err := d.Prepare(ctx); err != nil {
		return err
	}
	failures := make([]error, len(d.members))
	var running sync.WaitGroup
	for i, m := range d.members {
		running.Go(func() { failures[i] = actors.Drive(ctx, d.spec(m, true), fsm.Event{Kind: fsm.Started}, fsm.CaughtUp) })
	}
	running.Wait()
	var names []string
	var first error
	for i, failure := range failures {
		if _, ok := errors.AsType[*actors.Trouble](failure); ok {
			names, first = append(names, d.members[i].name), cmp.Or(first, failure)
		}
	}
	if first != nil {
		return fmt.Errorf("could not serve %s: %w", listOf(names), first)
	}
	return cmp.Or(failures...)
}

// Close stops the actors and all other work, and lets go of the locks.
func (d *Dispatcher) Close() {
	if supervisor := d.supervisor.Load(); supervisor != nil {
		var stopping sync.WaitGroup
		for _, m := range d.members {
			stopping.Go(func() { supervisor.Dismiss(m.seat()) })
		}
		stopping.Wait()
	}
	d.end()
	d.background.Wait()
}

func (m *member) seat() string { return Kind + ":" + m.name }

// listOf joins the first few of the names.
func listOf(names []string) string {
	const shown = 10
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}

// signal wakes the goroutine that reads a channel with room for one.
func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
