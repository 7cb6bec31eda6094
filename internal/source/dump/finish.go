package dump

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/source/dump/files"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// replayMargin covers the unknown time zone of a dump's closing line, and the hours that the dumping took.
	replayMargin = 24 * time.Hour
	// minStrayLinks is how many links must dangle before their share says that the tables do not belong together.
	minStrayLinks = 20
)

// finish joins the tables, once all files have been read.
func (r *reading) finish(ctx context.Context, set *files.Set) error {
	c := r.contents
	if err := c.links.flush(); err != nil {
		return err
	}
	if err := r.checkTables(set); err != nil {
		return err
	}
	c.targets.finish()
	if err := c.count(ctx); err != nil {
		return err
	}
	if err := c.checkCounts(); err != nil {
		return err
	}
	c.lacks = c.pages.lacks
	if !r.has(files.PageProps) {
		c.lacks |= wiki.HiddenFlags
	}
	if !r.has(files.Redirect) {
		c.lacks |= wiki.RedirectTargets
	}
	r.findDates(set)
	c.report.Notes = r.notes(set)
	return nil
}

func (r *reading) has(table string) bool { return r.claimed[table].file != "" }

func (r *reading) checkTables(set *files.Set) error {
	needed := []string{files.Page, files.CategoryLinks}
	if r.contents.links.hasIDs && r.needsTargets.Load() {
		needed = append(needed, files.LinkTarget)
	}
	for _, table := range needed {
		switch {
		case r.has(table):
		case len(set.Ignored) > 0:
			return unusable("the dump lacks the table %s, and its folder mixes in %s from another wiki or run; "+
				"take all files from one run of one wiki", table, strings.Join(set.Ignored, ", "))
		case r.options.Database != "" || r.options.TablePrefix != "":
			return unusable("the dump lacks the table %s; check the keys database and table_prefix", table)
		default:
			return unusable("the dump lacks the table %s; give a folder that has its file from the same run too, "+
				"or one file with all tables", table)
		}
	}
	return nil
}

// count puts the pages and the links in order, and counts them and what dangles.
func (c *contents) count(ctx context.Context) error {
	if err := cmp.Or(c.pages.rows.Finish(ctx), c.links.rows.Finish(ctx)); err != nil {
		return cannotKeep(err)
	}
	return parallel.Both(func() error { return c.countPages(ctx) }, func() error { return c.countLinks(ctx) })
}

// checkEvery is how many rows are counted between two looks at the context.
const checkEvery = 1 << 16

// countPages walks along the pages and the links together.
func (c *contents) countPages(ctx context.Context) error {
	pages := c.pages.rows.From(0)
	links := c.links.rows.From(0)
	var previous uint32
	var count, withoutMember int64
	for ; pages.Valid; pages.Next() {
		if pages.ID == previous {
			return unusable("the dump has two pages with the id %d; dump one wiki alone, and once", pages.ID)
		}
		previous = pages.ID
		count++
		if count%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		for ; links.Valid && links.ID <= pages.ID; links.Next() {
			if links.ID != pages.ID {
				withoutMember += int64(len(c.appendLinks(nil, links)))
			}
		}
	}
	for ; links.Valid; links.Next() {
		withoutMember += int64(len(c.appendLinks(nil, links)))
	}
	c.report.Pages = count
	c.report.WithoutMember = withoutMember
	return cannotKeep(cmp.Or(pages.Err, links.Err))
}

func (c *contents) countLinks(ctx context.Context) error {
	var links []wiki.Link
	rows := c.links.rows.From(0)
	for rows.Valid && ctx.Err() == nil {
		for links = links[:0]; rows.Valid && len(links) < checkEvery; rows.Next() {
			links = c.appendLinks(links, rows)
		}
		c.report.Links += int64(len(links))
		for _, link := range links {
			if link.Category == noCategory {
				c.report.WithoutTarget++
			}
		}
	}
	return cmp.Or(ctx.Err(), cannotKeep(rows.Err))
}

func (c *contents) checkCounts() error {
	report := c.report
	if report.Pages == 0 {
		return unusable("the dump has no pages; dump the wiki again, without --no-data")
	}
	stray, table := report.WithoutMember, files.Page
	if report.WithoutTarget > stray {
		stray, table = report.WithoutTarget, files.LinkTarget
	}
	if stray >= minStrayLinks && 2*stray > report.Links {
		return unusable("the dump seems to mix two wikis, since %d of its %d links match no row of the table %s; "+
			"take all tables whole, and from one run of one wiki", stray, report.Links, table)
	}
	return nil
}

// findDates takes the earliest of all signs for the replay. The newest page counts too,
// since the dump may have been made from an old copy of the database.
func (r *reading) findDates(set *files.Set) {
	var completed time.Time
	for _, summary := range r.summaries {
		completed = earliest(completed, summary.Completed)
	}
	var touched time.Time
	if newest := parseTime(r.contents.pages.newest); newest != 0 {
		touched = newest.Std()
	}
	report := &r.contents.report
	// A dump that gives no time at all is taken to be as old as can be.
	longAgo := time.Unix(0, 0).Add(replayMargin).UTC()
	report.Date = cmp.Or(set.Day, completed, touched, longAgo)
	report.ReplayFrom = earliest(earliest(report.Date, completed), touched).Add(-replayMargin)
}

// earliest passes over a time that is zero.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func (r *reading) notes(set *files.Set) (notes []string) {
	report := r.contents.report
	if report.WithoutMember > 0 || report.WithoutTarget > 0 {
		notes = append(notes, fmt.Sprintf("of the dump's %d links, %d have no page and %d have no row in linktarget; "+
			"they are left out", report.Links, report.WithoutMember, report.WithoutTarget))
	}
	if report.Links == 0 {
		notes = append(notes, "the dump's table categorylinks is empty")
	}
	if !r.has(files.PageProps) {
		notes = append(notes, "the dump has no table page_props, so it does not say which categories are hidden")
	}
	if !r.has(files.Redirect) {
		notes = append(notes, "the dump has no table redirect, so it does not say where categories redirect")
	}
	for _, name := range slices.Sorted(maps.Keys(r.summaries)) {
		if !r.summaries[name].HasEndMark {
			notes = append(notes, name+" has no closing lines, so nothing shows that it is whole")
		}
	}
	if len(set.Ignored) > 0 {
		notes = append(notes, "not read, since they belong to another dump: "+strings.Join(set.Ignored, ", "))
	}
	return notes
}
