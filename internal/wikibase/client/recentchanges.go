package client

import (
	"context"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// maxParams is the size of the column rc_params.
const maxParams = 1<<16 - 1

// recentChangeColumns are those that differ from page to page, then those of the edit, then the constant ones.
const recentChangeColumns = "rc_namespace, rc_title, rc_cur_id, rc_this_oldid, rc_last_oldid, " +
	"rc_old_len, rc_new_len, rc_timestamp, rc_actor, rc_comment_id, rc_bot, rc_deleted, rc_params, " +
	"rc_source, rc_minor, rc_patrolled, rc_ip, rc_log_action"

func (w *Wiki) writesRecentChanges() bool { return w.Settings.RecentChanges != "none" }

// listedPages returns those of a hit's pages that get a row in the recent changes.
func (w *Wiki) listedPages(hit Hit) []Page {
	switch {
	case !w.writesRecentChanges() || hit.Change.At.IsZero():
		return nil
	case w.Settings.RecentChanges == "all":
		return hit.Pages
	case hit.Later:
		return nil
	default:
		return hit.Pages[:min(len(hit.Pages), w.Settings.RecentChangesBatchSize)]
	}
}

// addRecentChanges adds the rows that are not there yet.
func (w editWriter) addRecentChanges(
	ctx context.Context, session *sqlwiki.Session, actorIDs map[string]uint64, commentIDs map[comment]uint64,
) error {
	present, err := w.presentRows(ctx, session)
	if err != nil {
		return err
	}
	columns := recentChangeColumns
	constants := "'wb',1,2,'',''"
	if w.tables.hasRCType {
		columns += ", rc_type"
		constants += ",5" // This is RC_EXTERNAL.
	}
	var rows []string
	for _, e := range w.edits {
		params := recentChangeParams(e.Change)
		revisions := revisionsIn(params)
		editValues := fmt.Sprintf("'%s',%d,%d,%t,%d,%s,%s", e.Change.Time, actorIDs[e.actor],
			commentIDs[comment{text: e.comment}], e.Change.Bot, e.Change.Hidden, sqltext.Literal(params), constants)
		for _, page := range w.listedPages(e.Hit) {
			key := rowKey{title: page.Title, time: e.Change.Time, revisions: revisions}
			if present[key] {
				continue
			}
			present[key] = true
			rows = append(rows, fmt.Sprintf("(%d,%s,%d,%d,%[4]d,%d,%[5]d,%s)",
				page.Namespace, sqltext.Literal(page.Text), page.ID, page.Latest, page.Length, editValues))
		}
	}
	head := "INSERT INTO " + w.Table("recentchanges") + " (" + columns + ")"
	return insert(ctx, session, head, rows, w.Settings.RecentChangesBatchSize)
}

// rowKey is what makes Wikibase take two rows for the same.
type rowKey struct {
	title           wiki.Title
	time, revisions string
}

// revisionsIn returns the revision and its parent from rc_params.
func revisionsIn(params string) string {
	value := func(key string) string {
		_, rest, _ := strings.Cut(params, key)
		number, _, _ := strings.Cut(rest, ";")
		return number
	}
	return value(`s:6:"rev_id";`) + value(`s:9:"parent_id";`)
}

// presentRows returns the rows that the edits' pages already have for their times.
func (w editWriter) presentRows(ctx context.Context, session *sqlwiki.Session) (map[rowKey]bool, error) {
	type group struct {
		namespace int
		time      string
	}
	titles := map[group][]string{}
	for _, e := range w.edits {
		for _, page := range w.listedPages(e.Hit) {
			key := group{namespace: page.Namespace, time: e.Change.Time}
			titles[key] = append(titles[key], page.Text)
		}
	}
	present := map[rowKey]bool{}
	if len(titles) == 0 {
		return present, nil
	}
	var conditions []string
	for key, texts := range titles {
		conditions = append(conditions, fmt.Sprintf("rc_namespace = %d AND rc_timestamp = '%s' AND rc_title IN (%s)",
			key.namespace, key.time, sqltext.Literals(texts)))
	}
	query := fmt.Sprintf("SELECT rc_namespace, rc_title, rc_timestamp, rc_params FROM %s "+
		"WHERE rc_source = 'wb' AND (%s)", w.Table("recentchanges"), strings.Join(conditions, " OR "))
	err := session.Query(ctx, query, func(row sqlwiki.Row) {
		title := wiki.Title{Namespace: int(row.Int(0)), Text: row.Text(1)}
		present[rowKey{title: title, time: row.Text(2), revisions: revisionsIn(row.Text(3))}] = true
	})
	return present, err
}

// recentChangeParams returns a change's rc_params, from which Wikibase draws the row's links.
func recentChangeParams(c *change.Change) string {
	serialize := func(fields php.Map) string { return php.Serialize(php.Pairs("wikibase-repo-change", fields)) }
	fields := append(changeFields(c), php.Pairs(
		"entity_type", c.EntityType,
		"page_id", int64(0),
		"rev_id", int64(c.Revision),
		"parent_id", int64(c.Parent),
	)...)
	if c.Metadata != nil {
		if params := serialize(fields.With(c.Metadata...)); len(params) <= maxParams {
			return params
		}
	}
	// The metadata are missing or too long, so the least that Wikibase needs stands in for them.
	essentials := php.Pairs(
		"rev_id", int64(c.RevisionID),
		"user_text", strings.TrimPrefix(foreignName("", c), ">"),
		"comment", "",
		"bot", c.Bot,
	)
	return serialize(fields.With(essentials...))
}

// changeFields returns the columns of a change in Wikibase's order, which is another for a merged one.
func changeFields(c *change.Change) php.Map {
	if c.Members != nil {
		return php.Pairs(
			"id", nil,
			"object_id", c.Entity,
			"type", c.CleanType(),
			"revision_id", decimal(c.RevisionID),
			"user_id", decimal(c.UserID),
			"time", c.Time,
		)
	}
	return php.Pairs(
		"id", int64(c.ID),
		"time", c.Time,
		"user_id", decimal(c.UserID),
		"revision_id", decimal(c.RevisionID),
		"object_id", c.Entity,
		"type", c.CleanType(),
	)
}
