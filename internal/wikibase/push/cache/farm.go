package cache

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// Options describe the caches of a farm.
type Options struct {
	// TTL is the age at which an entry is fetched anew. With 0, entries never expire.
	TTL time.Duration
	// LanguageLinks allows a connected page's language links to be updated in place.
	LanguageLinks bool

	Source entity.Source
	Farm   options.Farm
	Pool   *sqlwiki.Pool
	Log    *slog.Logger
}

// Farm groups wikis by the table that they read. Once they are added, it is safe for concurrent use.
type Farm struct {
	// Updaters has one for each table, and one for all the wikis that have none.
	Updaters []*Updater

	opts Options
	// byOwner is keyed by the wiki that has the table, and byReader by each wiki that reads it.
	byOwner  map[string]*Updater
	byReader map[string]*Updater
}

// NewFarm returns a farm with no wikis.
func NewFarm(opts Options) *Farm {
	return &Farm{opts: opts, byOwner: map[string]*Updater{}, byReader: map[string]*Updater{}}
}

// Add gives a wiki to the updater of its table. It reads no database.
func (f *Farm) Add(wiki options.Client, entityCache string) error {
	name := wiki.Wiki.Name
	updater, err := f.updaterOf(options.CacheWiki(entityCache, name))
	if err != nil {
		return err
	}
	if f.byReader[name] == nil {
		f.byReader[name] = updater
		updater.Wikis = append(updater.Wikis, client.New(f.opts.Pool, wiki))
	}
	return nil
}

// updaterOf finds or makes the updater of the table in a wiki's database. The owner "" has no table.
func (f *Farm) updaterOf(owner string) (*Updater, error) {
	if updater, ok := f.byOwner[owner]; ok {
		return updater, nil
	}
	updater := &Updater{Source: f.opts.Source, LanguageLinks: f.opts.LanguageLinks, Log: f.opts.Log}
	if owner != "" {
		tables, err := f.opts.Farm.Tables(owner)
		if err != nil {
			return nil, err
		}
		updater.Table = &Table{DB: f.opts.Pool.Database(tables)}
	}
	f.byOwner[owner] = updater
	f.Updaters = append(f.Updaters, updater)
	return updater, nil
}

// AddApplyModeClients adds those of the dispatcher's clients that are in apply mode and have a cache.
// One whose settings cannot be read is left out, since that is the dispatcher's to report.
func (f *Farm) AddApplyModeClients(names []string) {
	for _, name := range names {
		wiki, err := f.opts.Farm.Client(name)
		if err != nil || wiki.Mode != options.ModeApply || options.CacheWiki(wiki.EntityCache, name) == "" {
			continue
		}
		if err := f.Add(wiki, wiki.EntityCache); err != nil {
			f.opts.Log.Warn("cannot keep the entity cache", "wiki", name, "error", err)
		}
	}
}

// BeforeApply brings a client's cache up to changes, if it has one.
func (f *Farm) BeforeApply(ctx context.Context, wiki *client.Wiki, changes []*change.Change) error {
	updater := f.byReader[wiki.Settings.Wiki.Name]
	if updater == nil {
		return nil
	}
	events := make([]wire.Event, len(changes))
	for i, c := range changes {
		events[i] = wire.EventOf(c)
	}
	return updater.Store(ctx, events)
}

// Run fetches the entities and titles that are wanted or have expired, until ctx ends.
// It returns at once if no wiki has a table.
func (f *Farm) Run(ctx context.Context) {
	var refreshing sync.WaitGroup
	for _, updater := range f.Updaters {
		if updater.Table == nil {
			continue
		}
		refreshing.Go(func() { newRefresher(updater, f.opts.TTL).run(ctx) })
		lookUp := func() error { return updater.lookUpTitles(ctx, f.opts.TTL) }
		refreshing.Go(func() { Poll(ctx, f.opts.Log, "cannot look up the items of pages", lookUp) })
	}
	refreshing.Wait()
}

// Once fetches the entities and titles that are wanted or have expired by now.
func (f *Farm) Once(ctx context.Context) error {
	var failures []error
	for _, updater := range f.Updaters {
		if updater.Table != nil {
			failures = append(failures, newRefresher(updater, f.opts.TTL).refreshDue(ctx))
			failures = append(failures, updater.lookUpTitles(ctx, f.opts.TTL))
		}
	}
	return errors.Join(failures...)
}
