package repo

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

const (
	// firstLookBack is how long MediaWiki keeps recent changes by default.
	firstLookBack = 90 * 24 * time.Hour
	// commitDelay is how long after a later one an entry of the log may still appear.
	commitDelay = 5 * time.Minute
	// entriesPerBatch is how many new entries of the log one read takes on.
	entriesPerBatch = 50

	fileNamespace = 6
)

// LogPosition says which deletions and suppressions a reader has had: all before Since, and those
// in Done. The zero value is the start. Readers store it as JSON.
type LogPosition struct {
	Since string   `json:"since,omitempty"`
	Done  []uint64 `json:"done,omitempty"`
}

// Equal reports whether two positions are the same.
func (p LogPosition) Equal(q LogPosition) bool {
	return p.Since == q.Since && slices.Equal(p.Done, q.Done)
}

// HidingBatch is the result of [Repo.Hidings].
type HidingBatch struct {
	Hidings []change.Hiding
	Next    LogPosition
	// More says that the next read may find more at once.
	More bool
}

// logEntry is a deletion or a suppression. Its target is a page or, in a block, a user's page.
type logEntry struct {
	id      uint64
	time    time.Time
	isBlock bool
	target  wiki.Title
}

// Hidings returns what has been hidden after a position. The log only says where to look; the
// revisions say what is hidden, so a hiding may come more than once.
func (r *Repo) Hidings(ctx context.Context, from LogPosition) (HidingBatch, error) {
	limit := len(from.Done) + entriesPerBatch
	entries, err := r.logEntries(ctx, from.Since, limit)
	if err != nil {
		return HidingBatch{}, err
	}
	done := map[uint64]bool{}
	for _, id := range from.Done {
		done[id] = true
	}
	fresh := slices.DeleteFunc(slices.Clone(entries), func(e logEntry) bool { return done[e.id] })
	if len(fresh) == 0 {
		return HidingBatch{Next: from}, nil
	}
	pages, err := r.pagesOf(ctx, fresh)
	if err != nil {
		return HidingBatch{}, err
	}
	batch := HidingBatch{Next: positionAfter(from, entries), More: len(entries) == limit}
	for page := range pages {
		hidings, err := r.hidingsOf(ctx, page)
		if err != nil {
			return HidingBatch{}, err
		}
		batch.Hidings = append(batch.Hidings, hidings...)
	}
	slices.SortFunc(batch.Hidings, func(a, b change.Hiding) int { return cmp.Compare(a.Revision, b.Revision) })
	return batch, nil
}

func (r *Repo) logEntries(ctx context.Context, since string, limit int) (entries []logEntry, _ error) {
	if since == "" {
		since = sqlwiki.Timestamp(time.Now().Add(-firstLookBack))
	}
	query := fmt.Sprintf(`SELECT log_id, log_timestamp, log_action, log_namespace, log_title FROM %s
		WHERE log_type IN ('delete', 'suppress') AND log_timestamp >= %s ORDER BY log_timestamp, log_id LIMIT %d`,
		r.DB.Table("logging"), sqltext.Literal(since), limit)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		at, _ := sqlwiki.ParseTimestamp(row.Text(1))
		entries = append(entries, logEntry{
			id:      row.Uint(0),
			time:    at,
			isBlock: strings.HasSuffix(row.Text(2), "block"),
			target:  wiki.Title{Namespace: int(row.Int(3)), Text: row.Text(4)},
		})
	})
	return entries, ignoreUnreadable(err)
}

// positionAfter returns the position that has had the entries, which are in the order of time.
func positionAfter(from LogPosition, entries []logEntry) LogPosition {
	settled := entries[len(entries)-1].time.Add(-commitDelay)
	next := LogPosition{Since: max(from.Since, sqlwiki.Timestamp(settled))}
	for _, entry := range entries {
		if !entry.time.Before(settled) {
			next.Done = append(next.Done, entry.id)
		}
	}
	return next
}

// pagesOf returns the pages whose revisions the entries may have hidden.
func (r *Repo) pagesOf(ctx context.Context, entries []logEntry) (map[wiki.Title]bool, error) {
	pages := map[wiki.Title]bool{}
	visit := func(row sqlwiki.Row) { pages[wiki.Title{Namespace: int(row.Int(0)), Text: row.Text(1)}] = true }
	for _, entry := range entries {
		if !entry.isBlock {
			pages[entry.target] = true
			continue
		}
		for _, query := range r.editedPagesQueries(strings.ReplaceAll(entry.target.Text, "_", " ")) {
			if err := ignoreUnreadable(r.DB.Query(ctx, query, visit)); err != nil {
				return nil, err
			}
		}
	}
	return pages, nil
}

// editedPagesQueries select the pages that a user has edited.
func (r *Repo) editedPagesQueries(user string) []string {
	table := r.DB.Table
	actor := fmt.Sprintf("(SELECT actor_id FROM %s WHERE actor_name = %s)",
		r.Shared.Table(r.DB, "actor"), sqltext.Literal(user))
	titles := "SELECT DISTINCT page_namespace, page_title FROM " + table("page")
	return []string{
		fmt.Sprintf("%s JOIN %s ON rev_page = page_id WHERE rev_actor = %s", titles, table("revision"), actor),
		// Up to 1.38, a revision's actor is in a table of its own.
		fmt.Sprintf("%s JOIN %s ON revactor_page = page_id WHERE revactor_actor = %s",
			titles, table("revision_actor_temp"), actor),
		fmt.Sprintf("SELECT DISTINCT ar_namespace, ar_title FROM %s WHERE ar_actor = %s", table("archive"), actor),
	}
}

// entityOn returns the id of the entity that a page may hold, or "".
func entityOn(page wiki.Title, pageID uint64) string {
	isTalk := page.Namespace%2 != 0
	switch {
	case page.Namespace == fileNamespace:
		return fmt.Sprintf("M%d", pageID)
	case isTalk || !change.IsEntityID(page.Text):
		return ""
	default:
		return page.Text
	}
}

// hidingsOf returns all that is hidden in a page's history, deleted or not.
func (r *Repo) hidingsOf(ctx context.Context, page wiki.Title) (hidings []change.Hiding, _ error) {
	if entityOn(page, 1) == "" {
		return nil, nil
	}
	title := sqltext.Literal(page.Text)
	queries := []string{
		fmt.Sprintf(`SELECT rev_id, rev_timestamp, rev_actor, rev_deleted, page_id FROM %s JOIN %s ON rev_page = page_id
			WHERE page_namespace = %d AND page_title = %s ORDER BY rev_id DESC`,
			r.DB.Table("page"), r.DB.Table("revision"), page.Namespace, title),
		fmt.Sprintf(`SELECT ar_rev_id, ar_timestamp, ar_actor, %s, ar_page_id FROM %s
			WHERE ar_namespace = %d AND ar_title = %s ORDER BY ar_rev_id DESC`,
			archivedBits, r.DB.Table("archive"), page.Namespace, title),
	}
	for _, query := range queries {
		var current change.Hiding
		var actor uint64
		err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
			current.Entity = entityOn(page, row.Uint(4))
			current.Revision = row.Uint(0)
			current.Time, _ = sqlwiki.ParseTimestamp(row.Text(1))
			current.Hidden = change.Hidden(row.Uint(3)).Known()
			if current.RunEnd == 0 || row.Uint(2) != actor {
				actor = row.Uint(2)
				current.RunEnd = current.Revision
				current.RunEndTime = current.Time
			}
			if current.Hidden != 0 {
				hidings = append(hidings, current)
			}
		})
		if err := ignoreUnreadable(err); err != nil {
			return nil, err
		}
	}
	return hidings, nil
}

// LogPosition returns how far a client has had the hidings.
func (r *Repo) LogPosition(ctx context.Context, site string) (position LogPosition, _ error) {
	query := fmt.Sprintf("SELECT wr_value FROM %s WHERE wr_kind = '%s' AND wr_name = %s",
		r.DB.Table(RecordsTable), hidingRecord, sqltext.Literal(site))
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		_ = json.Unmarshal([]byte(row.Text(0)), &position) // A damaged position starts over, which does no harm.
	})
	return position, err
}

// SaveLogPosition notes how far a client has had the hidings.
func (r *Repo) SaveLogPosition(ctx context.Context, site string, position LogPosition) error {
	text, _ := json.Marshal(position) // Text and numbers cannot fail.
	return r.putRecord(ctx, hidingRecord, site, string(text))
}
