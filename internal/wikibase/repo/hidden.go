package repo

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// archivedBits are what is hidden of a deleted page's revision. MediaWiki shows its comment to administrators alone.
var archivedBits = fmt.Sprintf("ar_deleted | %d", change.HiddenComment)

// WithoutHidden returns the changes less the comments and user names that the repo hides by now.
// It leaves its argument as it is.
func (r *Repo) WithoutHidden(ctx context.Context, changes []*change.Change) ([]*change.Change, error) {
	var ids []uint64
	for _, c := range changes {
		ids = append(ids, c.RevisionID, c.Revision)
		for _, member := range c.Members {
			ids = append(ids, member.RevisionID, member.Revision)
		}
	}
	hidden, err := r.hiddenRevisions(ctx, ids)
	if err != nil {
		return nil, err
	}
	if len(hidden) == 0 {
		return changes, nil
	}
	public := make([]*change.Change, len(changes))
	for i, c := range changes {
		bits := hidden[c.RevisionID] | hidden[c.Revision]
		for _, member := range c.Members {
			bits |= hidden[member.RevisionID] | hidden[member.Revision]
		}
		public[i] = c.Without(bits)
	}
	return public, nil
}

// hiddenRevisions returns what is hidden of those of the revisions of which anything is.
func (r *Repo) hiddenRevisions(ctx context.Context, ids []uint64) (map[uint64]change.Hidden, error) {
	slices.Sort(ids)
	ids = slices.DeleteFunc(slices.Compact(ids), func(id uint64) bool { return id == 0 })
	if len(ids) == 0 {
		return nil, nil
	}
	hidden := map[uint64]change.Hidden{}
	visit := func(row sqlwiki.Row) { hidden[row.Uint(0)] |= change.Hidden(row.Uint(1)).Known() }
	list := sqltext.Numbers(ids)
	live := fmt.Sprintf("SELECT rev_id, rev_deleted FROM %s WHERE rev_id IN (%s) AND rev_deleted != 0",
		r.DB.Table("revision"), list)
	archived := fmt.Sprintf("SELECT ar_rev_id, %s FROM %s WHERE ar_rev_id IN (%s)",
		archivedBits, r.DB.Table("archive"), list)
	err := r.DB.Query(ctx, live+" UNION ALL "+archived, visit)
	if sqlwiki.IsDenied(err) || sqlwiki.IsMissingTable(err) {
		err = r.DB.Query(ctx, live, visit)
	}
	return hidden, ignoreUnreadable(err)
}

// CheckHiding fails if a table cannot be read that says what is hidden. Elsewhere such a table counts as empty.
func (r *Repo) CheckHiding(ctx context.Context) error {
	for _, table := range []string{"page", "revision", "archive", "logging", "actor"} {
		if err := r.DB.Query(ctx, "SELECT 1 FROM "+r.Shared.Table(r.DB, table)+" LIMIT 0", nil); err != nil {
			return fmt.Errorf("comments and user names that the repo hides may stay public: %w", err)
		}
	}
	return nil
}
