package repo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// pruneBatch keeps each deletion short, for the sake of replicas.
const pruneBatch = 500

// TimeAt returns the time of the newest change up to an id, or zero if there is none.
func (r *Repo) TimeAt(ctx context.Context, id uint64) (at time.Time, _ error) {
	err := r.DB.Query(ctx, fmt.Sprintf("SELECT change_time FROM %s WHERE change_id <= %d ORDER BY change_id DESC LIMIT 10", r.DB.Table(ChangesTable), id),
		func(row sqlwiki.Row) {
			if at.IsZero() { // a broken time gives way to the one before
				at, _ = sqlwiki.ParseTimestamp(row.Text(0))
			}
		})
	return at, err
}

// Now reads the database's clock.
func (r *Repo) Now(ctx context.Context) (now time.Time, _ error) {
	err := r.DB.Query(ctx, "SELECT UNIX_TIMESTAMP()", func(row sqlwiki.Row) { now = time.Unix(row.Int(0), 0).UTC() })
	return now, err
}

// HasChanges reports whether there is any change up to an id and a time.
func (r *Repo) HasChanges(ctx context.Context, upTo uint64, until time.Time) (found bool, _ error) {
	err := r.DB.Query(ctx, fmt.Sprintf("SELECT 1 FROM %s WHERE change_id <= %d AND change_time <= '%s' LIMIT 1", r.DB.Table(ChangesTable), upTo, sqlwiki.Timestamp(until)),
		func(sqlwiki.Row) { found = true })
	return found, err
}

// Delete deletes the changes up to an id and a time, but for those that are wanted. It returns how many.
func (r *Repo) Delete(ctx context.Context, upTo uint64, until time.Time, wanted func(id uint64) bool) (deleted int64, _ error) {
	table := r.DB.Table(ChangesTable)
	for after := uint64(0); ; {
		var ids []uint64
		err := r.DB.Query(ctx, fmt.Sprintf("SELECT change_id FROM %s WHERE change_id > %d AND change_id <= %d AND change_time <= '%s' ORDER BY change_id LIMIT %d",
			table, after, upTo, sqlwiki.Timestamp(until), pruneBatch), func(row sqlwiki.Row) { ids = append(ids, row.Uint(0)) })
		if err != nil || ids == nil {
			return deleted, err
		}
		after = ids[len(ids)-1]
		if ids = slices.DeleteFunc(ids, wanted); len(ids) == 0 {
			continue
		}
		if _, err := r.DB.Exec(ctx, fmt.Sprintf(`INSERT INTO %s (wr_kind, wr_name, wr_value) VALUES ('%s', '', '%d')
			ON DUPLICATE KEY UPDATE wr_value = GREATEST(CAST(wr_value AS UNSIGNED), %[3]d)`, r.DB.Table(RecordsTable), prunedRecord, ids[len(ids)-1])); err != nil {
			return deleted, err
		}
		n, err := r.DB.Exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE change_id IN (%s)", table, sqltext.Numbers(ids)))
		if deleted += n; err != nil {
			return deleted, err
		}
	}
}
