package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// maxParams is the size of the column rc_params.
const maxParams = 1<<16 - 1

// schema is what differs between the releases of MediaWiki.
type schema struct {
	recentChanges, revision []string
	// Up to 1.39 a revision's comment is in a table of its own, and up to 1.38 its actor is.
	commentTable, actorTable bool
}

func (w *Wiki) learnSchema(ctx context.Context) (s schema, err error) {
	columns := func(table string) (names []string) {
		if err == nil {
			names, err = w.DB.Columns(ctx, table)
		}
		return names
	}
	if w.Settings.NullRevisions {
		s.revision = columns("revision")
		s.commentTable, s.actorTable = columns("revision_comment_temp") != nil, columns("revision_actor_temp") != nil
	}
	if w.Settings.RecentChanges == "none" {
		return s, err
	}
	if s.recentChanges = columns("recentchanges"); err == nil && !slices.Contains(s.recentChanges, "rc_actor") {
		err = trouble.Errorf(trouble.SchemaUnknown, "%s has no recentchanges table of MediaWiki 1.35 or later; check its database, or set recent_changes = none", w.Settings.Wiki.Name)
	}
	return s, err
}

// entry is a hit as the wiki's readers get to see it.
type entry struct {
	Hit
	actor, comment string
}

// log is the recent changes and null revisions of a step.
type log struct {
	*Wiki
	tables  schema
	entries []entry
}

// prepareLog does the reading that needs no transaction.
func (w *Wiki) prepareLog(ctx context.Context, hits []Hit) (l log, err error) {
	l.Wiki = w
	var sites, users []string
	for _, hit := range hits {
		if !w.Settings.NullRevisions && w.listed(hit) == 0 {
			continue
		}
		l.entries = append(l.entries, entry{Hit: hit})
		if w.mayHaveAccount(hit.Change) {
			users = append(users, hit.Change.User)
		}
		for _, member := range membersOf(hit.Change) {
			if site := subject(member, w.Settings.SiteID); site != "" {
				sites = append(sites, site)
			}
		}
	}
	if l.entries == nil {
		return l, nil
	}
	if w.Settings.Interwiki == "" {
		sites = append(sites, w.Settings.RepoSiteID)
	}
	words := wording{site: w.Settings.SiteID}
	if words.language, err = w.language.get(ctx, w.learnLanguage); err != nil {
		return l, err
	}
	if words.interwiki, err = w.Interwiki(ctx, sites); err != nil {
		return l, err
	}
	local, err := w.accounts(ctx, users)
	if err != nil {
		return l, err
	}
	prefix := cmp.Or(w.Settings.Interwiki, words.interwiki[w.Settings.RepoSiteID], w.Settings.RepoSiteID, "wikibase")
	for i := range l.entries {
		e := &l.entries[i]
		if e.actor, e.comment = foreignName(prefix, e.Change), words.comment(e.Change); w.mayHaveAccount(e.Change) && local[e.Change.User] {
			e.actor = e.Change.User
		}
	}
	l.tables, err = w.schema.get(ctx, w.learnSchema)
	return l, err
}

func (w *Wiki) mayHaveAccount(c *change.Change) bool {
	return c.UserID != 0 && (w.Settings.IsRepo || w.Settings.SharedAccounts && c.CentralUserID != 0)
}

// listed returns how many of a hit's pages get a row in the recent changes.
func (w *Wiki) listed(hit Hit) int {
	switch which := w.Settings.RecentChanges; {
	case which == "none" || hit.Change.At.IsZero() || which != "all" && hit.Later:
		return 0
	case which == "all":
		return len(hit.Pages)
	}
	return min(len(hit.Pages), w.Settings.RecentChangesBatchSize)
}

func (l log) write(ctx context.Context, s *sqlwiki.Session) error {
	var names []string
	var comments []comment
	for _, e := range l.entries {
		if names = append(names, e.actor); l.listed(e.Hit) > 0 {
			comments = append(comments, comment{text: e.comment})
		}
	}
	actors, err := l.actorIDs(ctx, s, names)
	if err != nil {
		return err
	}
	for i := 0; l.Settings.NullRevisions && i < len(l.entries); i++ {
		e := &l.entries[i]
		if e.Pages, err = l.addNullRevisions(ctx, s, *e, actors[e.actor]); err != nil {
			return err
		}
	}
	commentIDs, err := l.commentIDs(ctx, s, comments)
	if err != nil {
		return err
	}
	present, err := l.presentRows(ctx, s)
	if err != nil {
		return err
	}
	columns, constants := "", ""
	if slices.Contains(l.tables.recentChanges, "rc_type") { // until 1.45
		columns, constants = ", rc_type", ",5"
	}
	var rows []string
	for _, e := range l.entries {
		params := repoChange(e.Change)
		common := fmt.Sprintf("'%s',%d,%d,%t,%s,'wb',1,2,'',''%s", e.Change.Time, actors[e.actor], commentIDs[comment{text: e.comment}], e.Change.Bot, sqltext.Literal(params), constants)
		for _, p := range e.Pages[:l.listed(e.Hit)] {
			if key := (rowKey{p.Title, e.Change.Time, editIn(params)}); !present[key] {
				present[key] = true
				rows = append(rows, fmt.Sprintf("(%d,%s,%d,%d,%[4]d,%d,%[5]d,%s)", p.Namespace, sqltext.Literal(p.Text), p.ID, p.Latest, p.Length, common))
			}
		}
	}
	return insert(ctx, s, "INSERT INTO "+l.DB.Table("recentchanges")+` (rc_namespace, rc_title, rc_cur_id, rc_this_oldid, rc_last_oldid, rc_old_len, rc_new_len,
		rc_timestamp, rc_actor, rc_comment_id, rc_bot, rc_params, rc_source, rc_minor, rc_patrolled, rc_ip, rc_log_action`+columns+")", rows, l.Settings.RecentChangesBatchSize)
}

// rowKey is what makes Wikibase take two rows for the same.
type rowKey struct {
	title      wiki.Title
	time, edit string
}

// editIn returns the revision and its parent from rc_params.
func editIn(params string) string {
	value := func(key string) string {
		_, rest, _ := strings.Cut(params, key)
		number, _, _ := strings.Cut(rest, ";")
		return number
	}
	return value(`s:6:"rev_id";`) + value(`s:9:"parent_id";`)
}

// presentRows returns the rows that the entries' pages already have for their times.
func (l log) presentRows(ctx context.Context, s *sqlwiki.Session) (map[rowKey]bool, error) {
	type place struct {
		namespace int
		time      string
	}
	titles := map[place][]string{}
	for _, e := range l.entries {
		for _, p := range e.Pages[:l.listed(e.Hit)] {
			at := place{p.Namespace, e.Change.Time}
			titles[at] = append(titles[at], p.Text)
		}
	}
	var conditions []string
	for at, all := range titles {
		conditions = append(conditions, fmt.Sprintf("rc_namespace = %d AND rc_timestamp = '%s' AND rc_title IN (%s)", at.namespace, at.time, sqltext.Literals(all)))
	}
	present := map[rowKey]bool{}
	if conditions == nil {
		return present, nil
	}
	return present, s.Query(ctx, fmt.Sprintf("SELECT rc_namespace, rc_title, rc_timestamp, rc_params FROM %s WHERE rc_source = 'wb' AND (%s)",
		l.DB.Table("recentchanges"), strings.Join(conditions, " OR ")), func(r sqlwiki.Row) {
		present[rowKey{wiki.Title{Namespace: int(r.Int(0)), Text: r.Text(1)}, r.Text(2), editIn(r.Text(3))}] = true
	})
}

// repoChange returns a change's rc_params, from which Wikibase draws the row's links.
func repoChange(c *change.Change) string {
	user, revision, kind := decimal(c.UserID), decimal(c.RevisionID), c.CleanType()
	fields := php.Pairs("id", int64(c.ID), "time", c.Time, "user_id", user, "revision_id", revision, "object_id", c.Entity, "type", kind)
	if c.Members != nil {
		fields = php.Pairs("id", nil, "object_id", c.Entity, "type", kind, "revision_id", revision, "user_id", user, "time", c.Time)
	}
	fields = append(fields, php.Pairs("entity_type", c.EntityType, "page_id", int64(0), "rev_id", int64(c.Revision), "parent_id", int64(c.Parent))...)
	if c.Metadata != nil {
		if params := php.Serialize(php.Pairs("wikibase-repo-change", fields.With(c.Metadata...))); len(params) <= maxParams {
			return params
		}
	}
	essentials := php.Pairs("rev_id", int64(c.RevisionID), "user_text", strings.TrimPrefix(foreignName("", c), ">"), "comment", "", "bot", c.Bot)
	return php.Serialize(php.Pairs("wikibase-repo-change", fields.With(essentials...)))
}
