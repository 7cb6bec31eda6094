package client

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

const (
	// changeDelay is how far the time of a change may be from that of its revision.
	changeDelay = time.Minute
	// clockSkew is how far our clock may be behind the repo's.
	clockSkew = time.Hour

	hidingsPerQuery   = 100
	revisionsPerQuery = 20_000
	idsPerUpdate      = 500
)

var (
	paramsEntity   = regexp.MustCompile(`s:9:"object_id";s:\d+:"([^"]*)"`)
	paramsRevision = regexp.MustCompile(`s:6:"rev_id";i:(\d+);`)
	paramsParent   = regexp.MustCompile(`s:9:"parent_id";i:(\d+);`)
	revisionMark   = regexp.MustCompile(`^\{"wikisync":"(\S+) \d+ (\d+)"`)
)

// hiddenRows are the ids of a table's rows, by the bits that they are to get.
type hiddenRows map[change.Hidden][]uint64

// add notes a row unless it has the bits already.
func (h hiddenRows) add(id uint64, has, wanted change.Hidden) {
	if wanted&^has != 0 {
		h[wanted] = append(h[wanted], id)
	}
}

// Hide hides comments and user names in the recent changes and null revisions of earlier changes,
// as MediaWiki's own revision deletion does. It never shows anything again.
func (w *Wiki) Hide(ctx context.Context, hidings []change.Hiding) error {
	if w.writesRecentChanges() {
		for batch := range slices.Chunk(hidings, hidingsPerQuery) {
			if err := w.hideRecentChanges(ctx, batch); err != nil {
				return w.explain(err)
			}
		}
	}
	if !w.Settings.NullRevisions || len(hidings) == 0 {
		return nil
	}
	return w.explain(w.hideNullRevisions(ctx, hidings))
}

func (w *Wiki) hideRecentChanges(ctx context.Context, hidings []change.Hiding) error {
	conditions := make([]string, len(hidings))
	for i, h := range hidings {
		conditions[i] = fmt.Sprintf("rc_timestamp BETWEEN '%s' AND '%s' AND LOCATE(%s, rc_params)",
			sqlwiki.Timestamp(h.Time.Add(-changeDelay)), sqlwiki.Timestamp(h.RunEndTime.Add(changeDelay)),
			sqltext.Literal(`"`+h.Entity+`"`))
	}
	query := fmt.Sprintf("SELECT rc_id, rc_deleted, rc_params FROM %s WHERE rc_source = 'wb' AND (%s)",
		w.Table("recentchanges"), strings.Join(conditions, " OR "))
	rows := hiddenRows{}
	err := w.DB.Query(ctx, query, func(row sqlwiki.Row) {
		rows.add(row.Uint(0), change.Hidden(row.Uint(1)), hiddenInParams(row.Text(2), hidings))
	})
	if err != nil {
		return err
	}
	return w.setHidden(ctx, "recentchanges", "rc", rows)
}

// hiddenInParams returns what is hidden of the revisions that a row of the recent changes stands for.
func hiddenInParams(params string, hidings []change.Hiding) (hidden change.Hidden) {
	entity := firstGroup(paramsEntity, params)
	last, _ := strconv.ParseUint(firstGroup(paramsRevision, params), 10, 64)
	parent, _ := strconv.ParseUint(firstGroup(paramsParent, params), 10, 64)
	for _, h := range hidings {
		merged := h.Entity == entity && parent < h.Revision && h.Revision < last
		if h.Revision == last || merged {
			hidden |= h.Hidden.Known()
		}
	}
	return hidden
}

func firstGroup(pattern *regexp.Regexp, text string) string {
	if match := pattern.FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

// hideNullRevisions reads all revisions since the earliest of the edits, since no index leads from a comment to them.
func (w *Wiki) hideNullRevisions(ctx context.Context, hidings []change.Hiding) error {
	tables, err := w.schema.get(ctx, w.loadSchema)
	if err != nil {
		return err
	}
	byEntity := map[string][]change.Hiding{}
	for _, h := range hidings {
		byEntity[h.Entity] = append(byEntity[h.Entity], h)
	}
	earliest := slices.MinFunc(hidings, func(a, b change.Hiding) int { return a.Time.Compare(b.Time) })
	revisions, commentColumn := w.revisionsWithComments(tables)
	after := sqlwiki.Timestamp(earliest.Time.Add(-clockSkew))
	for after != endOfTime {
		upTo, err := w.endOfStretch(ctx, after)
		if err != nil {
			return err
		}
		query := fmt.Sprintf(`SELECT STRAIGHT_JOIN rev_id, rev_deleted, comment_text, comment_data
			FROM %s JOIN %s ON comment_id = %s
			WHERE rev_timestamp > %s AND rev_timestamp <= %s AND comment_data LIKE '{"wikisync":%%'`,
			revisions, w.Table("comment"), commentColumn, sqltext.Literal(after), sqltext.Literal(upTo))
		rows := hiddenRows{}
		err = w.DB.Query(ctx, query, func(row sqlwiki.Row) {
			hidden := hiddenInComment(comment{text: row.Text(2), data: row.Text(3)}, byEntity)
			rows.add(row.Uint(0), change.Hidden(row.Uint(1)), hidden)
		})
		if err != nil {
			return err
		}
		if err := w.setHidden(ctx, "revision", "rev", rows); err != nil {
			return err
		}
		after = upTo
	}
	return nil
}

// endOfTime comes after any timestamp.
const endOfTime = "99999999999999"

// endOfStretch returns the time up to which one query reads the revisions.
func (w *Wiki) endOfStretch(ctx context.Context, after string) (string, error) {
	end := endOfTime
	query := fmt.Sprintf("SELECT rev_timestamp FROM %s WHERE rev_timestamp > %s ORDER BY rev_timestamp LIMIT %d, 1",
		w.Table("revision"), sqltext.Literal(after), revisionsPerQuery)
	err := w.DB.Query(ctx, query, func(row sqlwiki.Row) { end = row.Text(0) })
	return end, err
}

// hiddenInComment returns what is hidden of the revisions that a null revision stands for. Its mark
// names only the last of them, so a comment that has several parts is taken to cover its user's whole run.
func hiddenInComment(c comment, byEntity map[string][]change.Hiding) (hidden change.Hidden) {
	mark := revisionMark.FindStringSubmatch(c.data)
	if mark == nil {
		return 0
	}
	last, _ := strconv.ParseUint(mark[2], 10, 64)
	hasParts := strings.Contains(c.text, commentSeparator) || strings.HasSuffix(c.text, ellipsis)
	for _, h := range byEntity[mark[1]] {
		merged := hasParts && h.Revision < last && last <= h.RunEnd
		if h.Revision == last || merged {
			hidden |= h.Hidden.Known()
		}
	}
	return hidden
}

// setHidden takes a table and the prefix of its columns.
func (w *Wiki) setHidden(ctx context.Context, table, prefix string, rows hiddenRows) error {
	for hidden, ids := range rows {
		for batch := range slices.Chunk(ids, idsPerUpdate) {
			statement := fmt.Sprintf("UPDATE %s SET %s_deleted = %[2]s_deleted | %d WHERE %[2]s_id IN (%[4]s)",
				w.Table(table), prefix, hidden, sqltext.Numbers(batch))
			if _, err := w.DB.Exec(ctx, statement); err != nil {
				return err
			}
		}
	}
	return nil
}
