package sqlwiki

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Examination is what an operator should know about a wiki's database.
type Examination struct {
	Summary string
	// Notes are shortcomings that only slow the sync down or narrow the searches, each with its remedy.
	Notes []string
}

// Examine makes each kind of query that the sync needs, on a row or two.
func (s *Source) Examine(ctx context.Context) (Examination, error) {
	if err := s.tryQueries(ctx); err != nil {
		return Examination{}, err
	}
	lag, err := s.Lag(ctx)
	if err != nil {
		return Examination{}, err
	}
	notes := append(s.schema.notes(), notesOnLag(lag, s.options.MySQL.Postgres)...)
	e := Examination{Summary: s.describe(), Notes: notes}
	if !lag.Unknown && !s.core.lag.seesStatus.Load() && s.core.lag.blind.Load() {
		e.Summary += "; taken for a primary, which cannot be proved unless you " + grantRemedy
	}
	if s.options.SQLite != "" {
		e.Notes = append(e.Notes, closedWALFiles(s.options.SQLite)...)
	}
	return e, nil
}

func (s *Source) tryQueries(ctx context.Context) error {
	if err := s.Check(ctx); err != nil {
		return err
	}
	if _, err := s.Changes(ctx, logfeed.Positions{{Last: math.MaxInt32}, {Last: math.MaxInt32}}, 1); err != nil {
		return err
	}
	if _, err := s.Scan(ctx, 1, 1); err != nil {
		return err
	}
	if _, err := s.Parents(ctx, []uint32{1}); err != nil {
		return err
	}
	_, err := s.Dependents(ctx, wiki.Users, []wiki.Title{wiki.Category("Wikisync")}, 1)
	return err
}

func (s *schema) notes() (notes []string) {
	if s.logging == nil {
		notes = append(notes,
			"the table logging cannot be read, so unlisted deletions wait for the scan; grant SELECT on it")
	}
	if s.templatelinks == nil {
		notes = append(notes, "there is no table templatelinks, so changes through templates wait for the scan")
	}
	if !s.page.has("page_links_updated") {
		notes = append(notes,
			"there is no page_links_updated, so unlogged changes may wait for the audit; MediaWiki 1.23 adds it")
	}
	lacks := s.lacks
	if lacks&wiki.RedirectFlags != 0 {
		lacks &^= wiki.RedirectTargets // They are lacking with the flags, whatever the rights on their table.
	}
	for _, optional := range optionalFacts {
		if lacks&optional.fact != 0 {
			notes = append(notes, fmt.Sprintf("%s cannot be read, so searches cannot %s; grant SELECT on it",
				optional.place, optional.use))
		}
	}
	return notes
}

// optionalFacts says where each fact is read from, and what it serves.
var optionalFacts = []struct {
	fact       wiki.Facts
	place, use string
}{
	{fact: wiki.Sizes, place: "the column page_len", use: "filter or sort by size"},
	{fact: wiki.RedirectFlags, place: "the column page_is_redirect", use: "tell redirects from other pages"},
	{fact: wiki.RedirectTargets, place: "the table redirect", use: "follow a category's redirect"},
	{fact: wiki.HiddenFlags, place: "the table page_props", use: "skip hidden categories"},
}

const grantRemedy = "grant the account REPLICATION CLIENT (SLAVE MONITOR on MariaDB) on *.*"

func notesOnLag(lag wiki.Lag, isPostgres bool) (notes []string) {
	switch {
	case lag.Stopped && lag.TooHigh:
		return []string{
			"the replica has stopped, so scans and audits wait; mend replication, or set [mysql] max_lag to 0",
		}
	case lag.Stopped:
		return []string{"the replica has stopped, so the graph stands still; mend replication"}
	case lag.TooHigh:
		notes = append(notes, fmt.Sprintf(
			"the replica is %v behind, so scans and audits wait; mend replication, or raise [mysql] max_lag",
			lag.Behind.Round(time.Second)))
	}
	if lag.Unknown {
		remedy := grantRemedy
		if isPostgres {
			remedy = "read from the primary, or from a standby that has streaming replication"
		}
		notes = append(notes, "the server seems to be a replica, but its lag is unknown, "+
			"so it may be far behind or have stopped; "+remedy)
	}
	return notes
}

func (s *Source) describe() string {
	place := s.options.SQLite
	if place == "" {
		place = s.options.Database + " at " + s.core.address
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
