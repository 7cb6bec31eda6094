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

// minInterval keeps idle clients from spinning.
const minInterval = 10 * time.Millisecond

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
	// clients are in the order of the configuration.
	clients []*clientWiki
	byName  map[string]*clientWiki

	marks     *markCache
	hidings   *hidingCache
	warnings  warningCache
	locks     *lockManager
	scheduler scheduler
	history   *historyWriter
	// began is the origin of the ticks on which clients that are up to date wake together.
	began      time.Time
	lastReport atomic.Pointer[reportResult]
	delivered  atomic.Int64

	// ctx ends with Close, and with it all of background.
	ctx        context.Context
	cancel     context.CancelFunc
	background sync.WaitGroup
	supervisor atomic.Pointer[actors.Supervisor]
}

// clientWiki is a configured client.
type clientWiki struct {
	name string
	site string
	// wiki is nil if broken says why the settings cannot be used.
	wiki   *client.Wiki
	broken error
	// record outlives the restarts of the client's actor.
	record atomic.Pointer[fsm.Record]
}

func (c *clientWiki) actorName() string { return Kind + ":" + c.name }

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
	settings.Interval = max(settings.Interval, minInterval)
	d := &Dispatcher{
		opts:     opts,
		settings: settings,
		repo:     &repo.Repo{DB: opts.Pool.Database(repoWiki)},
		byName:   map[string]*clientWiki{},
		began:    time.Now(),
	}
	// Only the look-up of a hidden user needs these, so their absence stops nothing.
	if asClient, err := opts.Farm.Client(settings.Repo); err == nil {
		d.repo.Shared = asClient.Shared
	}
	if err := d.addClients(); err != nil {
		return nil, err
	}
	freshness := min(feed.PollInterval, settings.Interval/2)
	d.feed = feed.NewShared(routedLog{Repo: d.repo, notified: d.notifiedSites()}, freshness)
	d.marks = newMarkCache(d.repo, d.clients, freshness)
	d.hidings = newHidingCache(d.repo, settings.Interval)
	d.history = newHistoryWriter(d.repo)
	d.locks = newLockManager(d.repo, repoWiki, settings)
	d.ctx, d.cancel = context.WithCancel(context.Background())
	d.background.Go(func() { d.locks.run(d.ctx) })
	d.background.Go(func() { d.history.run(d.ctx) })
	return d, nil
}

func (d *Dispatcher) addClients() error {
	nameBySite := map[string]string{}
	for _, name := range d.settings.Clients {
		site := d.opts.Farm.SiteID(name)
		if other, taken := nameBySite[site]; taken {
			return fmt.Errorf("the clients %s and %s have the same site id; give each its own site_id", other, name)
		}
		if len(site) > repo.MaxSiteID {
			return fmt.Errorf("a site id has at most %d bytes; set site_id in [wiki.%s]", repo.MaxSiteID, name)
		}
		nameBySite[site] = name

		settings, err := d.opts.Farm.Client(name)
		c := &clientWiki{name: name, site: site, broken: err}
		if err == nil {
			settings.RepoWikiID = d.repo.DB.WikiID()
			c.wiki = client.New(d.opts.Pool, settings)
		}
		// A position is never unknown: a missing one is 0.
		c.record.Store(&fsm.Record{State: fsm.Synced})
		d.byName[name] = c
		d.clients = append(d.clients, c)
	}
	return nil
}

// Has reports whether a wiki is a client.
func (d *Dispatcher) Has(name string) bool { return d.byName[name] != nil }

// Delivered counts the changes that this instance has delivered, once for each client.
func (d *Dispatcher) Delivered() int64 { return d.delivered.Load() }

// Prepare makes sure of the repo's tables and the clients' rows. The actors do so too; this is for failing early.
func (d *Dispatcher) Prepare(ctx context.Context) error {
	_, err := d.marks.latest(ctx)
	return err
}

// Start has the supervisor run the clients' actors, and prunes on a timer, until Close.
func (d *Dispatcher) Start(supervisor *actors.Supervisor) {
	d.supervisor.Store(supervisor)
	for _, c := range d.clients {
		supervisor.Supervise(d.spec(c, false))
	}
	if d.settings.PrunePeriod > 0 {
		d.background.Go(func() { d.pruneRegularly(d.ctx) })
	}
}

// Once serves each client until nothing is left for it. One that is paused, disabled or long
// locked is passed over; any other trouble is an error, once the others are done.
func (d *Dispatcher) Once(ctx context.Context) error {
	if err := d.Prepare(ctx); err != nil {
		return err
	}
	failures := make([]error, len(d.clients))
	var running sync.WaitGroup
	for i, c := range d.clients {
		running.Go(func() {
			failures[i] = actors.Drive(ctx, d.spec(c, true), fsm.Event{Kind: fsm.Started}, fsm.CaughtUp)
		})
	}
	running.Wait()
	var names []string
	var first error
	for i, failure := range failures {
		if _, ok := errors.AsType[*actors.Trouble](failure); ok {
			names = append(names, d.clients[i].name)
			first = cmp.Or(first, failure)
		}
	}
	if first != nil {
		return fmt.Errorf("could not serve %s: %w", listOf(names), first)
	}
	return cmp.Or(failures...)
}

// SetPaused pauses a client for all instances, or resumes it. When a pause returns, this
// instance's work on the client has ended; others finish the step that they are in.
func (d *Dispatcher) SetPaused(ctx context.Context, name string, paused bool) error {
	c := d.byName[name]
	if err := d.Prepare(ctx); err != nil {
		return err
	}
	err := d.withActorStopped(ctx, c, func() error { return d.repo.SetPaused(ctx, c.site, paused) })
	if err != nil {
		return err
	}
	state := c.record.Load().State
	note := fsm.Note{At: time.Now().UTC(), From: state, To: state, Message: "resumed by an operator"}
	if paused {
		note.Message = "paused by an operator"
	}
	return d.repo.AddHistory(ctx, c.site, []fsm.Note{note})
}

func (d *Dispatcher) withActorStopped(ctx context.Context, c *clientWiki, work func() error) error {
	supervisor := d.supervisor.Load()
	if supervisor == nil {
		return work()
	}
	var failure error
	if err := supervisor.Borrow(ctx, c.actorName(), func() { failure = work() }); err != nil {
		return err
	}
	return failure
}

// Close stops the actors and all other work, and lets go of the locks.
func (d *Dispatcher) Close() {
	if supervisor := d.supervisor.Load(); supervisor != nil {
		var stopping sync.WaitGroup
		for _, c := range d.clients {
			stopping.Go(func() { supervisor.Dismiss(c.actorName()) })
		}
		stopping.Wait()
	}
	d.cancel()
	d.background.Wait()
}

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

func (d *Dispatcher) notifiedSites() (sites []string) {
	for _, c := range d.clients {
		if c.wiki != nil && c.wiki.Settings.Mode != options.ModeApply {
			sites = append(sites, c.site)
		}
	}
	return sites
}
