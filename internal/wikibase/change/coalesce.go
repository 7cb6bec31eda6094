package change

import (
	"cmp"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// Revisions loads the stored JSON of entity revisions. It leaves out those that it cannot get,
// and fails only if trying again may help.
type Revisions func(ctx context.Context, ids []uint64) (map[uint64][]byte, error)

// Coalesce merges each user's consecutive changes to an entity, as the client at site does, and
// returns the results in the order of handling. A merged change has the diff between its first
// parent and its last revision; where those cannot be had, as with a nil load, its members stay apart.
func Coalesce(ctx context.Context, changes []*Change, site string, load Revisions) ([]*Change, error) {
	var results []*Change
	for _, run := range runs(changes, site) {
		merged, err := mergeExactly(ctx, run, load)
		if err != nil {
			return nil, err
		}
		if merged != nil {
			run = []*Change{merged}
		}
		results = append(results, run...)
	}
	slices.SortStableFunc(results, func(a, b *Change) int {
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.ID, b.ID))
	})
	return results, nil
}

// Merge makes one change of a run, as Coalesce has done before. If the revisions have gone
// since, the result says that everything changed.
func Merge(ctx context.Context, run []*Change, load Revisions) (*Change, error) {
	if len(run) == 1 {
		return run[0], nil
	}
	merged, err := mergeExactly(ctx, run, load)
	if err != nil {
		return nil, err
	}
	if merged != nil {
		return merged, nil
	}
	diff := Diff{Everything: true, SiteLinks: map[string]SiteLink{}}
	for _, c := range run {
		for site, link := range c.Diff.SiteLinks {
			if link.Retitled() {
				diff.SiteLinks[site] = link
			}
		}
	}
	return merge(run, diff), nil
}

// runs groups changes by entity, in the order of first appearance, and splits each group.
func runs(changes []*Change, site string) (all [][]*Change) {
	var entities []string
	byEntity := map[string][]*Change{}
	for _, c := range changes {
		if byEntity[c.Entity] == nil {
			entities = append(entities, c.Entity)
		}
		byEntity[c.Entity] = append(byEntity[c.Entity], c)
	}
	for _, entity := range entities {
		all = appendRuns(all, byEntity[entity], site)
	}
	return all
}

// appendRuns splits the changes of one entity where the user or the action changes.
func appendRuns(all [][]*Change, changes []*Change, site string) [][]*Change {
	var user, action string
	previousAlone := true
	for _, c := range changes {
		startsRun := previousAlone || c.User != user || c.Action != action
		// A change to the site's own link stands alone, unless it starts a run anyway.
		alone := c.Diff.Everything || (!startsRun && c.Diff.SiteLinks[site].Retitled())
		if startsRun || alone {
			all = append(all, nil)
			user = c.User
			action = c.Action
			if action == Add {
				action = Update // A creation merges with the edits that follow it.
			}
		}
		all[len(all)-1] = append(all[len(all)-1], c)
		previousAlone = alone
	}
	return all
}

// mergeExactly returns nil for a run of one, and for one whose revisions are of no use.
func mergeExactly(ctx context.Context, run []*Change, load Revisions) (*Change, error) {
	first, last := run[0], run[len(run)-1]
	if len(run) == 1 || load == nil || last.Revision == 0 || !revisionsRise(run) {
		return nil, nil
	}
	texts, err := load(ctx, []uint64{first.Parent, last.Revision})
	if err != nil {
		return nil, err
	}
	before, after := texts[first.Parent], texts[last.Revision]
	if first.Parent != 0 && before == nil {
		return nil, nil
	}
	fine := slices.ContainsFunc(run, func(c *Change) bool { return c.Diff.Fine })
	diff, err := Compare(last.Entity, before, after, fine)
	if err != nil {
		return nil, nil // Trying again would not help.
	}
	return merge(run, diff), nil
}

// revisionsRise reports whether the revision ids rise. They do not where one request has saved several
// edits, whose rows all name the last; a diff from that parent would miss the earlier ones.
func revisionsRise(run []*Change) bool {
	for i := 1; i < len(run); i++ {
		if run[i].Revision <= run[i-1].Revision {
			return false
		}
	}
	return true
}

func merge(run []*Change, diff Diff) *Change {
	merged := *run[len(run)-1]
	merged.ID = 0
	merged.Members = run
	merged.Diff = diff
	merged.Parent = run[0].Parent
	merged.Action = Update
	if merged.Parent == 0 {
		merged.Action = Add
	}
	for _, member := range run {
		merged.Hidden |= member.Hidden
	}
	merged.Type = merged.CleanType()
	merged.Bot = !slices.ContainsFunc(run, func(c *Change) bool { return !c.Bot })
	merged.Metadata = merged.Metadata.With(php.Pairs("parent_id", int64(merged.Parent), "bot", merged.Bot)...)
	return &merged
}
