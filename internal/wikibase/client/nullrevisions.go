package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// addNullRevisions gives each page a revision with the content of its last, unless it has one for
// this change. It returns the pages as they are afterwards.
func (l log) addNullRevisions(ctx context.Context, s *sqlwiki.Session, e entry, actor uint64) ([]Page, error) {
	// The comment's data, which readers do not see, ties the revision to its change.
	c := e.Change
	marked := comment{e.comment, fmt.Sprintf(`{"wikisync":"%s %d %d"}`, c.Entity, slices.Max(c.IDs()), c.RevisionID)}
	comments, err := l.commentIDs(ctx, s, []comment{marked})
	if err != nil {
		return nil, err
	}
	ids := make([]uint32, len(e.Pages))
	for i, p := range e.Pages {
		ids[i] = p.ID
	}
	var pages []Page
	for some := range slices.Chunk(ids, 500) {
		if err := l.revise(ctx, s, some, actor, comments[marked]); err != nil {
			return nil, err
		}
		err := s.Query(ctx, fmt.Sprintf("SELECT %s FROM %s WHERE page_id IN (%s) ORDER BY page_id", pageColumns, l.DB.Table("page"), sqltext.Numbers(some)),
			func(r sqlwiki.Row) { pages = append(pages, pageOf(r)) })
		if err != nil {
			return nil, err
		}
	}
	return pages, nil
}

func (l log) revise(ctx context.Context, s *sqlwiki.Session, pages []uint32, actor, commentID uint64) error {
	t := l.DB.Table
	// As in an edit, the lock on the page keeps its latest revision the latest.
	if err := s.Query(ctx, fmt.Sprintf("SELECT page_id FROM %s WHERE page_id IN (%s) FOR UPDATE", t("page"), sqltext.Numbers(pages)), nil); err != nil {
		return err
	}
	revisions, commented := t("revision"), "rev_comment_id"
	if l.tables.commentTable {
		revisions, commented = revisions+" JOIN "+t("revision_comment_temp")+" ON revcomment_rev = rev_id", "revcomment_comment_id"
	}
	done := map[uint32]bool{}
	err := s.Query(ctx, fmt.Sprintf("SELECT rev_page FROM %s WHERE rev_page IN (%s) AND rev_actor = %d AND %s = %d", revisions, sqltext.Numbers(pages), actor, commented, commentID),
		func(r sqlwiki.Row) { done[uint32(r.Uint(0))] = true })
	if pages = slices.DeleteFunc(slices.Clone(pages), func(id uint32) bool { return done[id] }); err != nil || len(pages) == 0 {
		return err
	}

	now, wanted, copied := sqlwiki.Timestamp(time.Now()), "page_id IN ("+sqltext.Numbers(pages)+")", "rev_len"
	if slices.Contains(l.tables.revision, "rev_sha1") {
		copied += ", rev_sha1"
	}
	added, err := s.Exec(ctx, fmt.Sprintf(`INSERT INTO %s (rev_page, rev_parent_id, rev_timestamp, rev_actor, rev_comment_id, rev_minor_edit, %s)
		SELECT page_id, page_latest, GREATEST(rev_timestamp, '%s'), %d, %d, 1, %[2]s FROM %[6]s JOIN %[1]s ON rev_id = page_latest WHERE %[7]s ORDER BY page_id`,
		t("revision"), copied, now, actor, commentID, t("page"), wanted))
	if err != nil || added == 0 {
		return err
	}
	var first uint64
	if err := s.Query(ctx, "SELECT LAST_INSERT_ID()", func(r sqlwiki.Row) { first = r.Uint(0) }); err != nil {
		return err
	}
	fresh := fmt.Sprintf("%s JOIN %s ON rev_page = page_id AND rev_parent_id = page_latest AND rev_id >= %d", t("page"), t("revision"), first)
	statements := []string{fmt.Sprintf(`INSERT INTO %s (slot_revision_id, slot_role_id, slot_content_id, slot_origin)
		SELECT rev_id, slot_role_id, slot_content_id, slot_origin FROM %s JOIN %[1]s ON slot_revision_id = page_latest WHERE %[3]s`, t("slots"), fresh, wanted)}
	if l.tables.commentTable {
		statements = append(statements, fmt.Sprintf("INSERT INTO %s (revcomment_rev, revcomment_comment_id) SELECT rev_id, %d FROM %s WHERE %s",
			t("revision_comment_temp"), commentID, fresh, wanted))
	}
	if l.tables.actorTable {
		statements = append(statements, fmt.Sprintf("INSERT INTO %s (revactor_rev, revactor_actor, revactor_timestamp, revactor_page) SELECT rev_id, %d, rev_timestamp, page_id FROM %s WHERE %s",
			t("revision_actor_temp"), actor, fresh, wanted))
	}
	statements = append(statements, fmt.Sprintf("UPDATE %s SET page_latest = rev_id, page_is_new = 0, page_touched = GREATEST(page_touched, '%s') WHERE %s", fresh, now, wanted))
	for _, statement := range statements {
		if _, err := s.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
