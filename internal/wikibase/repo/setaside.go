package repo

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// SetAside notes changes that name no entity. Pruning then leaves them alone.
func (r *Repo) SetAside(ctx context.Context, changes []*change.Change) error {
	if len(changes) == 0 {
		return nil
	}
	rows := make([]string, len(changes))
	for i, c := range changes {
		rows[i] = fmt.Sprintf("('%s','%d','')", setAsideRecord, c.ID)
	}
	return r.insertMissing(ctx, RecordsTable, "wr_kind, wr_name, wr_value", rows)
}

// ForgetSetAside undoes SetAside.
func (r *Repo) ForgetSetAside(ctx context.Context, id uint64) error {
	return r.deleteRecord(ctx, setAsideRecord, strconv.FormatUint(id, 10))
}

// SetAsideIDs returns the ids of the changes that were set aside, ascending. An operator may
// have mended or deleted their rows since.
func (r *Repo) SetAsideIDs(ctx context.Context) (ids []uint64, _ error) {
	records, err := r.records(ctx, setAsideRecord)
	for name := range records {
		if id, err := strconv.ParseUint(name, 10, 63); err == nil {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids, err
}
