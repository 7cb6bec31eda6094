package repo

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// pruneBatch keeps each deletion short, for the sake of replicas.
const pruneBatch = 500

// TimeAt returns the time of the newest change up to an id, or zero if there is none.
func (r *Repo) TimeAt(ctx context.Context, id uint64) (at time.Time, _ error) {
	// It reads several, since a broken time gives way to the one before.
	query := fmt.Sprintf("SELECT change_time FROM %s WHERE change_id <= %d ORDER BY change_id DESC LIMIT 10",
		r.DB.Table(ChangesTable), id)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		if at.IsZero() {
			at, _ = sqlwiki.ParseTimestamp(row.Text(0))
		}
	})
	return at, err
}

func upToCondition(id uint64, until time.Time) string {
	return fmt.Sprintf("change_id <= %d AND change_time <= '%s'", id, sqlwiki.Timestamp(until))
}

// HasChanges reports whether there is any change up to an id and a time.
func (r *Repo) HasChanges(ctx context.Context, upTo uint64, until time.Time) (bool, error) {
	query := fmt.Sprintf("SELECT 1 FROM %s WHERE %s LIMIT 1", r.DB.Table(ChangesTable), upToCondition(upTo, until))
	return r.hasRows(ctx, query)
}

// Delete deletes the changes up to an id and a time, but for those that are wanted. It returns how many.
func (r *Repo) Delete(ctx context.Context, upTo uint64, until time.Time, wanted func(id uint64) bool) (int64, error) {
	var after uint64
	var deleted int64
	for {
		var ids []uint64
		query := fmt.Sprintf("SELECT change_id FROM %s WHERE change_id > %d AND %s ORDER BY change_id LIMIT %d",
			r.DB.Table(ChangesTable), after, upToCondition(upTo, until), pruneBatch)
		if err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { ids = append(ids, row.Uint(0)) }); err != nil {
			return deleted, err
		}
		if len(ids) == 0 {
			return deleted, nil
		}
		after = ids[len(ids)-1]
		count, err := r.deleteByID(ctx, slices.DeleteFunc(ids, wanted))
		deleted += count
		if err != nil {
			return deleted, err
		}
	}
}

// deleteByID first raises [Repo.PrunedUpTo]. The ids must be ascending.
func (r *Repo) deleteByID(ctx context.Context, ids []uint64) (int64, error) {
	if len(ids) == 0 {
		return 0, nil
	}
	raise := fmt.Sprintf(`INSERT INTO %s (wr_kind, wr_name, wr_value) VALUES ('%s', '', '%d')
		ON DUPLICATE KEY UPDATE wr_value = GREATEST(CAST(wr_value AS UNSIGNED), %[3]d)`,
		r.DB.Table(RecordsTable), prunedRecord, ids[len(ids)-1])
	if _, err := r.DB.Exec(ctx, raise); err != nil {
		return 0, err
	}
	return r.DB.Exec(ctx, "DELETE FROM "+r.DB.Table(ChangesTable)+" WHERE change_id IN ("+sqltext.Numbers(ids)+")")
}

// PrunedUpTo returns the highest id that wikisync has pruned, or 0. It is raised before the rows
// go, so a reader that asks after a read and has seen less may have missed changes, and no other has.
func (r *Repo) PrunedUpTo(ctx context.Context) (uint64, error) {
	records, err := r.records(ctx, prunedRecord)
	id, _ := strconv.ParseUint(records[""], 10, 64)
	return id, err
}

// ForgetPruned takes back [Repo.PrunedUpTo], for when the changes' ids have started over.
func (r *Repo) ForgetPruned(ctx context.Context) error { return r.deleteRecord(ctx, prunedRecord, "") }
