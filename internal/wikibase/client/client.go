// Package client does to a client wiki's database what Wikibase's own code would: it finds the
// pages that a change affects, posts jobs, and adds recent changes and null revisions. It needs
// nothing from the repo but the changes themselves.
//
// Every write is safe to repeat with the same changes: jobs may come twice, rows in the recent
// changes and revisions do not.
package client

import (
	"context"
	"crypto/sha1"
	"fmt"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// UsageTable says which pages use which aspects of which entities.
const UsageTable = "wbc_entity_usage"

// silenceSeconds is how long a transaction outlasts its last statement.
const silenceSeconds = "15"

// Wiki is one client. It is safe for concurrent use.
type Wiki struct {
	Settings options.Client
	DB       *sqlwiki.Database

	schema   cached[schema]
	language cached[language]
	jobKind  cached[string]
}

// New returns a client. It does no I/O.
func New(pool *sqlwiki.Pool, settings options.Client) *Wiki {
	return &Wiki{Settings: settings, DB: pool.Database(settings.Wiki)}
}

// Apply does one bounded step of the client's work on changes, which must have an entity and be
// coalesced if they are to be. AfterPage is 0, or what the last step returned for the first change.
func (w *Wiki) Apply(ctx context.Context, changes []*change.Change, afterPage uint32) (Progress, error) {
	hits, progress, err := w.Affected(ctx, changes, afterPage)
	if err == nil {
		err = w.Write(ctx, hits)
	}
	return progress, err
}

// ApplyAll repeats Apply until all is done.
func (w *Wiki) ApplyAll(ctx context.Context, changes []*change.Change) (err error) {
	for p := (Progress{}); len(changes) > 0; changes = changes[p.Done:] {
		if p, err = w.Apply(ctx, changes, p.AfterPage); err != nil {
			return err
		}
	}
	return nil
}

// Write posts the hits' jobs and adds their recent changes and null revisions, in one transaction.
func (w *Wiki) Write(ctx context.Context, hits []Hit) error {
	if len(hits) == 0 {
		return nil
	}
	log, err := w.prepareLog(ctx, hits)
	if err != nil {
		return w.explain(err)
	}
	jobs := w.pageJobs(hits, time.Now())
	return w.explain(w.exclusively(ctx, func(s *sqlwiki.Session) error {
		if err := w.post(ctx, s, jobs); err != nil {
			return err
		}
		return log.write(ctx, s)
	}))
}

// exclusively runs a transaction that no other of its kind overlaps. Without that, an instance
// that was given up for dead and the one that repeats its batch could both find a row missing.
func (w *Wiki) exclusively(ctx context.Context, work func(*sqlwiki.Session) error) error {
	name := fmt.Sprintf("'wikisync.%x'", sha1.Sum([]byte(w.DB.WikiID())))
	return w.DB.Use(ctx, func(s *sqlwiki.Session) error {
		// An instance that freezes must not keep its locks, on which the wiki's edits may wait.
		if _, err := s.Exec(ctx, "SET SESSION wait_timeout = "+silenceSeconds); err != nil {
			return err
		}
		locked := false
		if err := s.Query(ctx, "SELECT GET_LOCK("+name+", 5)", func(r sqlwiki.Row) { locked = r.Int(0) == 1 }); err != nil {
			return err
		} else if !locked {
			return trouble.Errorf(trouble.DatabaseError, "another wikisync has long been writing to %s; end it if it hangs", w.Settings.Wiki.Name)
		}
		if _, err := s.Exec(ctx, "BEGIN"); err != nil {
			return err
		}
		if err := work(s); err != nil {
			return err
		}
		if _, err := s.Exec(ctx, "COMMIT"); err != nil {
			return err
		}
		_, err := s.Exec(ctx, "SET SESSION wait_timeout = DEFAULT, @wikisync_released = RELEASE_LOCK("+name+")")
		return err
	})
}

// explain adds a remedy to a failure. Its cause may be an upgrade, so the schema is learnt anew.
func (w *Wiki) explain(err error) error {
	if err != nil {
		w.schema.forget()
	}
	if sqlwiki.IsMissingTable(err) {
		return trouble.Errorf(trouble.SchemaUnknown, "%w; check that %s is a Wikibase client, and its database and table_prefix", err, w.Settings.Wiki.Name)
	}
	return err
}

// cacheLifetime is how long it may take to notice an upgrade or a new namespace.
const cacheLifetime = 10 * time.Minute

// cached is a fact about the wiki that seldom changes.
type cached[T any] struct {
	mu     sync.Mutex
	value  T
	learnt time.Time
}

// get keeps to the last value for another while if it cannot be learnt anew.
func (c *cached[T]) get(ctx context.Context, learn func(context.Context) (T, error)) (T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.learnt.IsZero() || time.Since(c.learnt) > cacheLifetime {
		if value, err := learn(ctx); err == nil {
			c.value = value
		} else if c.learnt.IsZero() {
			return value, err
		}
		c.learnt = time.Now()
	}
	return c.value, nil
}

func (c *cached[T]) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.learnt = time.Time{}
}
