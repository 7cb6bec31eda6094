package repo

import (
	"context"
	"strconv"

	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// SetAside notes a change that names no entity. Pruning then leaves it alone.
func (r *Repo) SetAside(ctx context.Context, c *change.Change) error {
	return r.put(ctx, setAsideRecord, strconv.FormatUint(c.ID, 10), c.Fault)
}

// TakeBack undoes SetAside.
func (r *Repo) TakeBack(ctx context.Context, id uint64) error {
	return r.drop(ctx, setAsideRecord, strconv.FormatUint(id, 10))
}

// SetAsideIDs returns the ids of the changes that were set aside, in no order. An operator may
// have mended or deleted their rows since.
func (r *Repo) SetAsideIDs(ctx context.Context) (ids []uint64, _ error) {
	records, err := r.records(ctx, setAsideRecord)
	for name := range records {
		if id, err := strconv.ParseUint(name, 10, 63); err == nil {
			ids = append(ids, id)
		}
	}
	return ids, err
}
