package sqlwiki

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Examination is what an operator should know about a wiki's database.
type Examination struct {
	Summary string
	// Notes are shortcomings that only slow the sync down, each with its remedy.
	Notes []string
}

// Examine makes each kind of query that the sync needs, on a row or two.
func (s *Source) Examine(ctx context.Context) (e Examination, err error) {
	if err := s.Check(ctx); err != nil {
		return e, err
	}
	var lag wiki.Lag
	titles := []wiki.Title{wiki.Category("Wikisync")}
	for _, try := range []func() error{
		func() error {
			return second(s.Changes(ctx, wiki.Cursor{{Last: math.MaxInt32}, {Last: math.MaxInt32}}, 1))
		},
		func() error { return second(s.Scan(ctx, 1, 1)) },
		func() error { return second(s.Parents(ctx, []uint32{1})) },
		func() error { return second(s.Dependents(ctx, wiki.Users, titles, 1)) },
		func() (err error) { lag, err = s.Lag(ctx); return err },
	} {
		if err := try(); err != nil {
			return e, err
		}
	}
	e.Summary = s.describe()
	note := func(applies bool, format string, args ...any) {
		if applies {
			e.Notes = append(e.Notes, fmt.Sprintf(format, args...))
		}
	}
	note(s.schema.logging == nil, "the table logging cannot be read, so unlisted deletions wait for the scan; grant SELECT on it")
	note(s.schema.templatelinks == nil, "there is no table templatelinks, so changes through templates wait for the scan")
	note(!s.schema.page.has("page_links_updated"), "there is no page_links_updated, so unlogged changes may wait for the audit; MediaWiki 1.23 adds it")
	const grant = "grant the account REPLICATION CLIENT (SLAVE MONITOR on MariaDB) on *.*"
	note(lag.Stopped && lag.TooHigh, "the replica has stopped, so scans and audits wait; mend replication, or set [mysql] max_lag to 0")
	note(lag.Stopped && !lag.TooHigh, "the replica has stopped, so the graph stands still; mend replication")
	note(!lag.Stopped && lag.TooHigh, "the replica is %v behind, so scans and audits wait; mend replication, or raise [mysql] max_lag", lag.Behind.Round(time.Second))
	note(lag.Unknown && !lag.Stopped, "the server seems to be a replica, but its lag is unknown, so it may be far behind or have stopped; "+grant)
	if !lag.Unknown && !s.core.lag.seesStatus.Load() && s.core.lag.blind.Load() {
		e.Summary += "; taken for a primary, which cannot be proved unless you " + grant
	}
	if s.settings.SQLite != "" {
		e.Notes = append(e.Notes, closedWALFiles(s.settings.SQLite)...)
	}
	return e, nil
}

func second[T any](_ T, err error) error { return err }

func (s *Source) describe() string {
	place := s.settings.SQLite
	if place == "" {
		place = s.settings.Database + " at " + s.core.address
	}
	if s.links != s.core {
		place += ", its links at " + s.links.address
	}
	switch {
	case s.schema.categoryByTitle() && s.schema.categoryByID():
		return place + ", migrating from cl_to to cl_target_id"
	case s.schema.categoryByID():
		return place + ", with cl_target_id"
	default:
		return place + ", with cl_to"
	}
}
