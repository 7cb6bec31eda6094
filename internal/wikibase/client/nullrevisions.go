package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// revisionsPerStatement is how many pages get their null revisions together.
const revisionsPerStatement = 500

// revisionStamp is what the null revisions of one edit have in common.
type revisionStamp struct {
	actorID, commentID uint64
	hidden             change.Hidden
}

// addNullRevisions gives each page a revision with the content of its last, unless it has one for
// this change. It returns the pages as they are afterwards.
func (w editWriter) addNullRevisions(
	ctx context.Context, session *sqlwiki.Session, e visibleEdit, actorID uint64,
) (pages []Page, _ error) {
	// The comment's data, which readers do not see, ties the revision to its change.
	c := e.Change
	marked := comment{
		text: inWords(e.comment),
		data: fmt.Sprintf(`{"wikisync":"%s %d %d"}`, c.Entity, slices.Max(c.IDs()), c.RevisionID),
	}
	commentIDs, err := w.commentIDs(ctx, session, []comment{marked})
	if err != nil {
		return nil, err
	}
	// The author is a stand-in already, and MediaWiki rolls nothing back to a revision whose author is hidden.
	hidden := (c.Hidden &^ change.HiddenUser).Known()
	stamp := revisionStamp{actorID: actorID, commentID: commentIDs[marked], hidden: hidden}
	ids := make([]uint32, len(e.Pages))
	for i, page := range e.Pages {
		ids[i] = page.ID
	}
	for batch := range slices.Chunk(ids, revisionsPerStatement) {
		if err := w.revise(ctx, session, batch, stamp); err != nil {
			return nil, err
		}
		query := fmt.Sprintf("SELECT %s FROM %s WHERE page_id IN (%s) ORDER BY page_id",
			pageColumns, w.Table("page"), sqltext.Numbers(batch))
		if err := session.Query(ctx, query, func(row sqlwiki.Row) { pages = append(pages, pageOf(row)) }); err != nil {
			return nil, err
		}
	}
	return pages, nil
}

// revise adds the null revisions of one batch of pages.
func (w editWriter) revise(ctx context.Context, session *sqlwiki.Session, pages []uint32, stamp revisionStamp) error {
	// As in an edit, the lock on the page keeps its latest revision the latest.
	lockPages := fmt.Sprintf("SELECT page_id FROM %s WHERE page_id IN (%s) FOR UPDATE",
		w.Table("page"), sqltext.Numbers(pages))
	if err := session.Query(ctx, lockPages, nil); err != nil {
		return err
	}
	pages, err := w.pagesWithout(ctx, session, pages, stamp)
	if err != nil {
		return err
	}
	pages, err = w.pagesAtRest(ctx, session, pages)
	if err != nil {
		return err
	}
	if len(pages) == 0 {
		return nil
	}
	now := sqlwiki.Timestamp(time.Now())
	added, err := session.Exec(ctx, w.copyRevisionsStatement(pages, stamp, now))
	if err != nil {
		return err
	}
	if added == 0 {
		return nil
	}
	var firstID uint64
	err = session.Query(ctx, "SELECT LAST_INSERT_ID()", func(row sqlwiki.Row) { firstID = row.Uint(0) })
	if err != nil {
		return err
	}
	for _, statement := range w.attachRevisionsStatements(pages, stamp, now, firstID) {
		if _, err := session.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// pagesWithout returns those of the pages that have no revision with the stamp.
func (w editWriter) pagesWithout(
	ctx context.Context, session *sqlwiki.Session, pages []uint32, stamp revisionStamp,
) ([]uint32, error) {
	revisions, commentColumn := w.revisionsWithComments(w.tables)
	done := map[uint32]bool{}
	query := fmt.Sprintf("SELECT rev_page FROM %s WHERE rev_page IN (%s) AND rev_actor = %d AND %s = %d",
		revisions, sqltext.Numbers(pages), stamp.actorID, commentColumn, stamp.commentID)
	if err := session.Query(ctx, query, func(row sqlwiki.Row) { done[uint32(row.Uint(0))] = true }); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(pages), func(id uint32) bool { return done[id] }), nil
}

// pagesAtRest leaves out the pages with an edit that may yet be rolled back, which works only while it is the latest.
func (w editWriter) pagesAtRest(ctx context.Context, session *sqlwiki.Session, pages []uint32) ([]uint32, error) {
	if w.Settings.RollbackWindow == 0 || len(pages) == 0 {
		return pages, nil
	}
	revisions, commentColumn := w.revisionsWithComments(w.tables)
	query := fmt.Sprintf(`SELECT page_id FROM %s JOIN %s ON rev_id = page_latest JOIN %s ON comment_id = %s
		WHERE page_id IN (%s) AND rev_timestamp > '%s' AND COALESCE(comment_data, '') NOT LIKE '{"wikisync":%%'
		LOCK IN SHARE MODE`,
		revisions, w.Table("page"), w.Table("comment"), commentColumn,
		sqltext.Numbers(pages), sqlwiki.Timestamp(time.Now().Add(-w.Settings.RollbackWindow)))
	edited := map[uint32]bool{}
	if err := session.Query(ctx, query, func(row sqlwiki.Row) { edited[uint32(row.Uint(0))] = true }); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(pages, func(id uint32) bool { return edited[id] }), nil
}

// revisionsWithComments returns the tables of revisions as SQL, and their column with the comment's id.
func (w *Wiki) revisionsWithComments(tables schema) (from, commentColumn string) {
	if !tables.hasCommentTemp {
		return w.Table("revision"), "rev_comment_id"
	}
	from = w.Table("revision") + " JOIN " + w.Table("revision_comment_temp") + " ON revcomment_rev = rev_id"
	return from, "revcomment_comment_id"
}

// copyRevisionsStatement returns the SQL that adds a child to each page's latest revision.
func (w editWriter) copyRevisionsStatement(pages []uint32, stamp revisionStamp, now string) string {
	copied := "rev_len"
	if w.tables.hasRevSHA1 {
		copied += ", rev_sha1"
	}
	revisions := w.Table("revision")
	return fmt.Sprintf(`INSERT INTO %s
		(rev_page, rev_parent_id, rev_timestamp, rev_actor, rev_comment_id, rev_deleted, rev_minor_edit, %s)
		SELECT page_id, page_latest, GREATEST(rev_timestamp, '%s'), %d, %d, %d, 1, %s
		FROM %s JOIN %s ON rev_id = page_latest WHERE page_id IN (%s) ORDER BY page_id`,
		revisions, copied,
		now, stamp.actorID, stamp.commentID, stamp.hidden, copied,
		w.Table("page"), revisions, sqltext.Numbers(pages))
}

// attachRevisionsStatements return the SQL that gives the new revisions, from firstID on, their
// rows in other tables, and at last makes them their pages' latest.
func (w editWriter) attachRevisionsStatements(
	pages []uint32, stamp revisionStamp, now string, firstID uint64,
) (statements []string) {
	add := func(format string, args ...any) { statements = append(statements, fmt.Sprintf(format, args...)) }
	table := w.Table
	newRevisions := fmt.Sprintf("%s JOIN %s ON rev_page = page_id AND rev_parent_id = page_latest AND rev_id >= %d",
		table("page"), table("revision"), firstID)
	ofPages := "page_id IN (" + sqltext.Numbers(pages) + ")"

	add(`INSERT INTO %s (slot_revision_id, slot_role_id, slot_content_id, slot_origin)
		SELECT rev_id, slot_role_id, slot_content_id, slot_origin
		FROM %s JOIN %s ON slot_revision_id = page_latest WHERE %s`,
		table("slots"), newRevisions, table("slots"), ofPages)
	if w.tables.hasCommentTemp {
		add("INSERT INTO %s (revcomment_rev, revcomment_comment_id) SELECT rev_id, %d FROM %s WHERE %s",
			table("revision_comment_temp"), stamp.commentID, newRevisions, ofPages)
	}
	if w.tables.hasActorTemp {
		add(`INSERT INTO %s (revactor_rev, revactor_actor, revactor_timestamp, revactor_page)
			SELECT rev_id, %d, rev_timestamp, page_id FROM %s WHERE %s`,
			table("revision_actor_temp"), stamp.actorID, newRevisions, ofPages)
	}
	add("UPDATE %s SET page_latest = rev_id, page_is_new = 0, page_touched = GREATEST(page_touched, '%s') WHERE %s",
		newRevisions, now, ofPages)
	return statements
}
