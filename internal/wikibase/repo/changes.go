package repo

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
)

// spansPerStatement stays below the servers' limits on the columns of a result.
const spansPerStatement = 250

// Changes implements [feed.Log]. It only reads, and leaves the changes' Subscribers empty.
func (r *Repo) Changes(ctx context.Context, spans []feed.Span, limit int) ([]*change.Change, error) {
	conditions := make([]string, len(spans))
	for i, span := range spans {
		conditions[i] = inSpan(span)
	}
	return r.changesWhere(ctx, strings.Join(conditions, " OR "), limit)
}

// ChangesByID returns those of the changes that exist, by ascending id.
func (r *Repo) ChangesByID(ctx context.Context, ids []uint64) ([]*change.Change, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	return r.changesWhere(ctx, "change_id IN ("+sqltext.Numbers(ids)+")", len(ids))
}

// Newest returns the last changes up to an id, by ascending id.
func (r *Repo) Newest(ctx context.Context, upTo uint64, limit int) ([]*change.Change, error) {
	var first uint64
	query := fmt.Sprintf("SELECT change_id FROM %s WHERE change_id <= %d ORDER BY change_id DESC LIMIT %d, 1",
		r.DB.Table(ChangesTable), upTo, limit-1)
	if err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { first = row.Uint(0) }); err != nil {
		return nil, explain(err)
	}
	return r.changesWhere(ctx, inSpan(feed.Span{First: first, Last: upTo}), limit)
}

func inSpan(span feed.Span) string {
	if span.Last == math.MaxInt64 {
		return fmt.Sprintf("change_id >= %d", span.First)
	}
	return fmt.Sprintf("change_id BETWEEN %d AND %d", span.First, span.Last)
}

func (r *Repo) changesWhere(ctx context.Context, condition string, limit int) (changes []*change.Change, _ error) {
	query := fmt.Sprintf(`SELECT change_id, change_type, change_time, change_object_id, change_revision_id,
		change_user_id, change_info FROM %s WHERE %s ORDER BY change_id LIMIT %d`,
		r.DB.Table(ChangesTable), condition, limit)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		changes = append(changes, change.Parse(change.Row{
			ID:         row.Uint(0),
			Type:       row.Text(1),
			Time:       row.Text(2),
			ObjectID:   row.Text(3),
			RevisionID: row.Uint(4),
			UserID:     row.Uint(5),
			Info:       row.Text(6),
		}))
	})
	return changes, explain(err)
}

// Taken implements [feed.Log].
func (r *Repo) Taken(ctx context.Context, spans []feed.Span) ([]bool, error) {
	taken := make([]bool, 0, len(spans))
	err := r.DB.Use(ctx, func(session *sqlwiki.Session) error {
		for batch := range slices.Chunk(spans, spansPerStatement) {
			probes := make([]string, len(batch))
			for i, span := range batch {
				probes[i] = fmt.Sprintf("EXISTS(SELECT 1 FROM %s WHERE %s)", r.DB.Table(ChangesTable), inSpan(span))
			}
			// This level holds for the next statement alone.
			if _, err := session.Exec(ctx, "SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED"); err != nil {
				return err
			}
			err := session.Query(ctx, "SELECT "+strings.Join(probes, ","), func(row sqlwiki.Row) {
				for i := range batch {
					taken = append(taken, row.Int(i) == 1)
				}
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
	return taken, explain(err)
}

// Head implements [feed.Log].
func (r *Repo) Head(ctx context.Context) (head uint64, _ error) {
	query := "SELECT MAX(change_id) FROM " + r.DB.Table(ChangesTable)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { head = row.Uint(0) })
	return head, explain(err)
}

// Extent is what the changes table holds.
type Extent struct {
	// No id above Issued has been given out, and some id from SurelyIssued on has. They differ where
	// the Step between two ids is above 1: the counter is then a step past the last id, but only 1
	// past it once the database has restarted.
	Issued, SurelyIssued, Step uint64
	// Head is the highest id there is.
	Head uint64
}

// Extent reads the table's extent.
func (r *Repo) Extent(ctx context.Context) (extent Extent, _ error) {
	table := r.DB.Table(ChangesTable)
	var nextID uint64
	// MySQL's information schema gives a value that may be a day old.
	err := r.DB.Query(ctx, "SHOW CREATE TABLE "+table, func(row sqlwiki.Row) {
		_, rest, _ := strings.Cut(row.Text(1), " AUTO_INCREMENT=")
		_, _ = fmt.Sscanf(rest, "%d", &nextID) // A table that was never written has none.
	})
	if err != nil {
		return extent, explain(err)
	}
	err = r.DB.Query(ctx, "SELECT MAX(change_id), @@auto_increment_increment FROM "+table, func(row sqlwiki.Row) {
		extent.Head = row.Uint(0)
		extent.Step = max(row.Uint(1), 1)
	})
	extent.Issued = max(nextID-min(nextID, 1), extent.Head)
	extent.SurelyIssued = max(nextID-min(nextID, extent.Step), extent.Head)
	return extent, err
}
