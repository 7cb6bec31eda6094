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
	// Each read is a pass of its own, so that others can use the store in between.
	read := func(work func(*pass)) {
		if err == nil {
			err = e.use(ctx, func(p *pass) error { work(p); return p.err() })
		}
	}
	var jobs []job
	if read(func(p *pass) { jobs = p.take(store.Reorders, 1) }); len(jobs) == 0 {
		return false, err
	}
	err = nil // a shard that is away matters only if the search needs it
	root, v := jobs[0].id, newView(0, read)
	v.loadContents([]store.ID{root})
	s := v.search(root, v.nodes[root].head.Rank, idsOf(v.nodes[root].content.Dependencies), math.MaxInt)
	if s.cycle != nil {
		read(func(p *pass) { p.breakCycle(v, s.cycle) })
	}
	v.adopt(s)
	// Lowest first: each part then finds its dependencies below it already.
	slices.SortFunc(v.moved, func(a, b store.ID) int { return cmp.Compare(v.nodes[a].head.Rank, v.nodes[b].head.Rank) })
	for part := range slices.Chunk(v.moved, updatesAtOnce) {
		read(func(p *pass) { p.finish(p.lower(part, v)) })
	}
	// Even after a failure the task goes back to its queue, where its marking goes on.
	failure := err
	return true, cmp.Or(failure, e.use(ctx, func(p *pass) error {
		p.change([]store.ID{root}, true, func(_ int, row *store.Row) {
			row.Head.Task.Reorder = false
			jobs[0] = jobOf(row)
		})
		if failure == nil {
			p.finish(p.committed(jobs))
		}
		return p.err()
	}))
}

// breakCycle drops the edge that an update would have refused: one against the ranks, and of
// several the newest. It does nothing if the cycle, read piece by piece, is no longer there.
func (p *pass) breakCycle(v *view, cycle []store.ID) {
	heads, contents, urls := p.heads(cycle), p.contents(cycle), v.urls(cycle)
	victim := -1
	for i := range cycle {
		next := (i + 1) % len(cycle)
		if _, present := slices.BinarySearch(contents[i].Dependencies, urls[next]); !present {
			return
		}
		if heads[next].Rank >= heads[i].Rank &&
			(victim < 0 || cmp.Or(cmp.Compare(heads[i].Timestamp, heads[victim].Timestamp), cmp.Compare(urls[i], urls[victim])) > 0) {
			victim = i
		}
	}
	if p.err() != nil {
		return
	}
	dropped := []string{urls[(victim+1)%len(cycle)]}
	jobs := make([]job, 1)
	p.change(cycle[victim:victim+1], true, func(_ int, row *store.Row) {
		c := &row.Content
		if jobs[0] = (job{}); slices.Contains(c.Dependencies, dropped[0]) {
			c.Dependencies, c.Cut = store.Without(c.Dependencies, dropped), slices.Concat(c.Cut[:min(len(c.Cut), maxCut-1)], dropped)
			slices.Sort(c.Cut)
			p.askRecheck(&row.Head)
			jobs[0] = jobOf(row)
		}
	})
	if jobs = p.committed(jobs); len(jobs) > 0 {
		p.Activity.CyclesBroken.Add(1)
		p.opts.Log.Warn("broke a cycle by dropping a dependency", "url", urls[victim], "dependency", dropped[0],
			"length", len(cycle), "members", urls[:min(len(urls), loggedMembers)])
		p.finish(jobs)
	}
}
