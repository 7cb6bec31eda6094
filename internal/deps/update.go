package deps

import (
	"context"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// updatesAtOnce and dependenciesAtOnce bound the part of a batch that one operation applies.
const (
	updatesAtOnce      = 500
	dependenciesAtOnce = 20_000
)

// item is a valid update on its way.
type item struct {
	Update
	id     store.ID
	lease  uint64
	result *Result
}

// Update applies updates in order, each on its own, and answers each. Repeating one does no harm.
func (e *Engine) Update(ctx context.Context, updates []Update) []Result {
	results := make([]Result, len(updates))
	items := make([]item, 0, min(len(updates), updatesAtOnce))
	dependencies := 0
	for i, update := range updates {
		result := &results[i]
		result.URL = clip(update.URL, MaxURL)
		lease, err := update.normalize()
		if err != nil {
			result.Status = Invalid
			result.Error = err.Error()
			continue
		}
		items = append(items, item{Update: update, id: store.IDOf(update.URL), lease: lease, result: result})
		dependencies += len(update.Dependencies)
		if len(items) == updatesAtOnce || dependencies >= dependenciesAtOnce {
			e.updatePart(ctx, items)
			items = items[:0]
			dependencies = 0
		}
	}
	if len(items) > 0 {
		e.updatePart(ctx, items)
	}
	return results
}

// updatePart applies items in one operation, and fills in their results.
func (e *Engine) updatePart(ctx context.Context, items []item) {
	err := e.use(ctx, func(op *operation) error {
		op.update(items)
		return nil
	}, idsOfItems(items)...)
	if err != nil {
		for i := range items {
			items[i].fail(err)
		}
	}
}

func idsOfItems(items []item) []store.ID {
	ids := make([]store.ID, len(items))
	for i := range items {
		ids[i] = items[i].id
	}
	return ids
}

func (it *item) fail(err error) {
	*it.result = Result{URL: it.URL, Status: Unavailable, Error: err.Error()}
}

// update plans on what it reads without locks, commits shard by shard, and then does the tasks.
func (op *operation) update(items []item) {
	planned := op.plan(items)
	ids, accepted := groupAccepted(items)

	// Other resources make way before the edges that need it appear.
	others := slices.DeleteFunc(planned.lowered, func(id store.ID) bool { return accepted[id] != nil })
	lowered := op.lowerRanks(others, planned)

	jobs, dropped := op.commitItems(ids, accepted, planned)
	for i := range items {
		if err := op.failures[op.shardOf(items[i].id)]; err != nil {
			items[i].fail(err)
		}
	}

	jobs = append(jobs, lowered...)
	op.runInline(jobs)
	for i := range jobs {
		head := &jobs[i].head
		for _, it := range accepted[jobs[i].id] {
			it.result.Dirty = head.Dirty
			it.result.Pending = head.Task.At != 0
		}
	}
	op.deleteUnusedPlaceholders(dropped)
}

// groupAccepted returns the resources for which the plan has accepted items, and the items of each.
func groupAccepted(items []item) ([]store.ID, map[store.ID][]*item) {
	var ids []store.ID
	accepted := make(map[store.ID][]*item, len(items))
	for i := range items {
		it := &items[i]
		if it.result.Status != Updated {
			continue
		}
		earlier := accepted[it.id]
		if earlier == nil {
			ids = append(ids, it.id)
		}
		accepted[it.id] = append(earlier, it)
	}
	return ids, accepted
}

// commitItems applies the items to the stored rows. It judges each again, for the row may have changed
// since the plan. It returns the jobs, and the dependencies that the resources have dropped.
func (op *operation) commitItems(ids []store.ID, accepted map[store.ID][]*item, planned *view) ([]job, []string) {
	jobs := make([]job, len(ids))
	dropped := make([][]string, len(ids))
	op.change(ids, withContents, func(i int, row *store.Row) {
		before := row.Content.Dependencies
		for _, it := range accepted[row.ID] {
			it.judge(&row.Head, &row.Content)
			if it.result.Status == Updated {
				row.Head.Rank = rankToward(&row.Head, planned.rank(row.ID))
				op.apply(it, &row.Head, &row.Content)
			}
		}
		jobs[i] = jobOf(row)
		dropped[i] = store.Without(before, row.Content.Dependencies)
	})
	return op.committed(jobs), slices.Concat(dropped...)
}

// judge compares the item with the resource, and sets its result. It is to be applied if that says Updated.
func (it *item) judge(head *store.Head, content *store.Content) {
	status, reason := it.status(head, content)
	*it.result = Result{URL: it.URL, Status: status, Reason: reason, Dirty: head.Dirty}
}

func (it *item) status(head *store.Head, content *store.Content) (status Status, reason string) {
	if !head.Known {
		if it.KeepDependencies || it.lease != 0 {
			return Ignored, "the resource is not known; it may have been removed"
		}
		return Updated, ""
	}
	onlyDependenciesCount := it.DependenciesOnly || it.IfChanged && it.Hash == content.Hash
	if onlyDependenciesCount && (it.KeepDependencies || slices.Equal(it.Dependencies, content.Dependencies)) {
		return Unchanged, ""
	}
	if !it.DependenciesOnly && it.Timestamp.UnixNano() < head.Timestamp {
		stored := timeOf(head.Timestamp).Format(time.RFC3339Nano)
		return Ignored, "the update is older than the stored one, of " + stored
	}
	return Updated, ""
}

// apply changes a resource's own row, and leaves the rest to its task.
func (op *operation) apply(it *item, head *store.Head, content *store.Content) {
	if !it.KeepDependencies {
		content.Dependencies = it.Dependencies
		content.Cut = store.Without(content.Cut, it.Dependencies)
	}
	op.requestRecheck(head)
	if head.Known && it.DependenciesOnly {
		return
	}
	changed := it.Timestamp.UnixNano()
	if !it.Changed.IsZero() {
		changed = it.Changed.UnixNano()
	}
	sameHash := op.opts.SkipUnchanged && it.Hash != "" && it.Hash == content.Hash
	if !head.Known || !sameHash && changed > head.Changed {
		head.Changed = changed
		op.requestScan(head)
	}
	head.Known = true
	head.Timestamp = it.Timestamp.UnixNano()
	head.AsOf = it.AsOf.UnixNano()
	content.URL = it.URL
	content.Hash = it.Hash
	op.endClaim(head, it.lease)
}

// endClaim ends the lease of a resource that was updated. The update's lease is 0 if it named none.
func (op *operation) endClaim(head *store.Head, lease uint64) {
	claim := &head.Claim
	if lease != 0 && claim.Lease != 0 && claim.Lease != lease {
		// A late report must not free what another worker holds by now.
		return
	}
	if claim.Attempts > 0 && head.AsOf < claim.NewestChange {
		op.failAttempt(claim, "an update left the resource older than its dependencies", 0)
		return
	}
	*claim = store.Claim{}
}
