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

	schema       cached[schema]
	localization cached[localization]
	jobKind      cached[string]

	unknownNamespaces nameSet
}

// New returns a client. It does no I/O.
func New(pool *sqlwiki.Pool, settings options.Client) *Wiki {
	return &Wiki{Settings: settings, DB: pool.Database(settings.Wiki)}
}

// Table returns the quoted name of one of MediaWiki's tables, which the wiki may share with others.
func (w *Wiki) Table(name string) string { return w.Settings.Shared.Table(w.DB, name) }

// Apply does one bounded step of the client's work on changes, which must have an entity and be
// coalesced if they are to be. AfterPage is 0, or what the last step returned for the first change.
func (w *Wiki) Apply(ctx context.Context, changes []*change.Change, afterPage uint32) (Progress, error) {
	hits, progress, err := w.Affected(ctx, changes, afterPage)
	if err != nil {
		return progress, err
	}
	return progress, w.Write(ctx, hits)
}

// ApplyAll repeats Apply until all is done.
func (w *Wiki) ApplyAll(ctx context.Context, changes []*change.Change) error {
	var afterPage uint32
	for len(changes) > 0 {
		progress, err := w.Apply(ctx, changes, afterPage)
		if err != nil {
			return err
		}
		changes = changes[progress.Done:]
		afterPage = progress.AfterPage
	}
	return nil
}

// Write posts the hits' jobs and adds their recent changes and null revisions, in one transaction.
// Jobs for Redis follow it.
func (w *Wiki) Write(ctx context.Context, hits []Hit) error {
	if len(hits) == 0 {
		return nil
	}
	edits, err := w.prepareEdits(ctx, hits)
	if err != nil {
		return w.explain(err)
	}
	if err := awaitNextSecond(ctx, hits); err != nil {
		return err
	}
	jobs := w.pageJobs(hits, time.Now())
	err = w.inExclusiveTransaction(ctx, func(session *sqlwiki.Session) error {
		if err := w.postToDatabase(ctx, session, jobs); err != nil {
			return err
		}
		return edits.write(ctx, session)
	})
	if err != nil {
		return w.explain(err)
	}
	return w.postElsewhere(ctx, jobs)
}

// inExclusiveTransaction runs a transaction that no other of its kind overlaps. Without that, an instance
// that was given up for dead and the one that repeats its batch could both find a row missing.
func (w *Wiki) inExclusiveTransaction(ctx context.Context, work func(*sqlwiki.Session) error) error {
	return w.DB.Use(ctx, func(session *sqlwiki.Session) error {
		if err := w.lock(ctx, session); err != nil {
			return err
		}
		if _, err := session.Exec(ctx, "BEGIN"); err != nil {
			return err
		}
		if err := work(session); err != nil {
			return err
		}
		if _, err := session.Exec(ctx, "COMMIT"); err != nil {
			return err
		}
		return w.unlock(ctx, session)
	})
}

// lockName returns the name of the wiki's lock, as SQL.
func (w *Wiki) lockName() string {
	return fmt.Sprintf("'wikisync.%x'", sha1.Sum([]byte(w.DB.WikiID())))
}

func (w *Wiki) lock(ctx context.Context, session *sqlwiki.Session) error {
	// An instance that freezes must not keep its locks, on which the wiki's edits may wait.
	if _, err := session.Exec(ctx, "SET SESSION wait_timeout = "+silenceSeconds); err != nil {
		return err
	}
	locked := false
	query := "SELECT GET_LOCK(" + w.lockName() + ", 5)"
	if err := session.Query(ctx, query, func(row sqlwiki.Row) { locked = row.Int(0) == 1 }); err != nil {
		return err
	}
	if !locked {
		return trouble.Errorf(trouble.DatabaseError,
			"another wikisync has long been writing to %s; end it if it hangs", w.Settings.Wiki.Name)
	}
	return nil
}

func (w *Wiki) unlock(ctx context.Context, session *sqlwiki.Session) error {
	statement := "SET SESSION wait_timeout = DEFAULT, @wikisync_released = RELEASE_LOCK(" + w.lockName() + ")"
	_, err := session.Exec(ctx, statement)
	return err
}

// explain adds a remedy to a failure. Its cause may be an upgrade, so the schema is read anew.
func (w *Wiki) explain(err error) error {
	if err != nil {
		w.schema.forget()
	}
	if sqlwiki.IsMissingTable(err) {
		return trouble.Errorf(trouble.SchemaUnknown,
			"%w; check that %s is a Wikibase client, and its database and table_prefix", err, w.Settings.Wiki.Name)
	}
	return err
}

// isUnreadable reports whether a query failed because its table is missing or may not be read.
func isUnreadable(err error) bool { return sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) }
