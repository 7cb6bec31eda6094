package deps

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// maxCut is how many dropped dependencies a resource remembers.
	maxCut = 16
	// loggedMembers is how much of a cycle the log shows.
	loggedMembers = 20
)

// Sweep takes a resource whose dependencies an update could not rank below it, and searches without
// a bound: it ranks them, or finds a cycle and breaks it. Every cycle has such a resource, so there
// is no need to read the whole graph. Sweep reports whether it found anything to do.
func (e *Engine) Sweep(ctx context.Context) (worked bool, err error) {
	var taken []job
	err = e.use(ctx, func(op *operation) error {
		taken = op.takeTasks(store.ReorderQueue, 1)
		return op.err()
	})
	if len(taken) == 0 {
		return false, err
	}
	// A shard that has failed so far matters only if the search needs it.
	root := taken[0].id
	reorderErr := e.reorder(ctx, root)

	// Even after a failure the task goes back to its queue, where its scan goes on.
	err = e.use(ctx, func(op *operation) error {
		jobs := make([]job, 1)
		op.change([]store.ID{root}, withContents, func(_ int, row *store.Row) {
			row.Head.Task.Reorder = false
			jobs[0] = jobOf(row)
		})
		if reorderErr == nil {
			op.runInline(op.committed(jobs))
		}
		return op.err()
	})
	return true, cmp.Or(reorderErr, err)
}

// reorder ranks all that lies beneath a resource below it, or else breaks a cycle.
func (e *Engine) reorder(ctx context.Context, root store.ID) error {
	// Each step is an operation of its own, so that others can use the store in between.
	// After a failure, the steps do nothing.
	var failure error
	step := func(work func(*operation)) {
		if failure != nil {
			return
		}
		failure = e.use(ctx, func(op *operation) error {
			work(op)
			return op.err()
		})
	}
	v := newView(0, step)
	dependencies := v.loadDependencies(root)
	search := v.searchRanks(root, v.rank(root), dependencies, math.MaxInt)
	if search.cycle != nil {
		step(func(op *operation) { op.breakCycle(v, search.cycle) })
		return failure
	}
	v.applyMoves(search)
	// The lowest go first, so that each part finds its dependencies below it already.
	slices.SortFunc(v.lowered, func(a, b store.ID) int { return cmp.Compare(v.rank(a), v.rank(b)) })
	for part := range slices.Chunk(v.lowered, updatesAtOnce) {
		step(func(op *operation) { op.runInline(op.lowerRanks(part, v)) })
	}
	return failure
}

// breakCycle drops one edge of a cycle. It does nothing if the cycle, read piece by piece, is no longer there.
func (op *operation) breakCycle(v *view, cycle []store.ID) {
	heads := op.heads(cycle)
	contents := op.contents(cycle)
	urls := v.urls(cycle)
	if op.err() != nil || !isCycle(urls, contents) {
		return
	}
	from := edgeToCut(urls, heads)
	dependency := urls[(from+1)%len(cycle)]
	jobs := make([]job, 1)
	op.change([]store.ID{cycle[from]}, withContents, func(_ int, row *store.Row) {
		jobs[0] = job{}
		if slices.Contains(row.Content.Dependencies, dependency) {
			cutDependency(&row.Content, dependency)
			op.requestRecheck(&row.Head)
			jobs[0] = jobOf(row)
		}
	})
	jobs = op.committed(jobs)
	if len(jobs) == 0 {
		return
	}
	op.Activity.CyclesBroken.Add(1)
	op.opts.Log.Warn("broke a cycle by dropping a dependency",
		"url", urls[from],
		"dependency", dependency,
		"length", len(cycle),
		"members", urls[:min(len(urls), loggedMembers)])
	op.runInline(jobs)
}

// isCycle reports whether each resource depends on the next, and the last on the first.
func isCycle(urls []string, contents []store.Content) bool {
	for i := range urls {
		next := urls[(i+1)%len(urls)]
		if _, found := slices.BinarySearch(contents[i].Dependencies, next); !found {
			return false
		}
	}
	return true
}

// edgeToCut returns the member of a cycle whose edge an update would have refused. That edge goes
// against the ranks, as one in every cycle must. Of several, it is the newest.
func edgeToCut(urls []string, heads []store.Head) int {
	var candidates []int
	for i := range heads {
		next := (i + 1) % len(heads)
		if heads[next].Rank >= heads[i].Rank {
			candidates = append(candidates, i)
		}
	}
	return slices.MaxFunc(candidates, func(a, b int) int {
		return cmp.Or(cmp.Compare(heads[a].Timestamp, heads[b].Timestamp), cmp.Compare(urls[a], urls[b]))
	})
}

// cutDependency drops a dependency, and remembers that it closed a cycle.
func cutDependency(content *store.Content, url string) {
	dropped := []string{url}
	content.Dependencies = store.Without(content.Dependencies, dropped)
	kept := content.Cut[:min(len(content.Cut), maxCut-1)]
	content.Cut = slices.Concat(kept, dropped)
	slices.Sort(content.Cut)
}
