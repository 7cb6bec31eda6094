package deps

import (
	"context"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// updatesAtOnce and dependenciesAtOnce bound the part of a batch that uses the store in one go.
	updatesAtOnce      = 500
	dependenciesAtOnce = 20_000
	// searchesAtOnce is how many whole cycle searches such a part may afford. After that they are minSearch long.
	searchesAtOnce = 10
	minSearch      = 32
	// cutSearches is how much further a search goes for a dependency that once closed a cycle.
	cutSearches = 100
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
	items, dependencies := make([]item, 0, min(len(updates), updatesAtOnce)), 0
	flush := func() {
		if err := e.use(ctx, func(p *pass) error { p.update(items); return nil }, idsOfItems(items)...); err != nil {
			for _, it := range items {
				it.fail(err)
			}
		}
		items, dependencies = items[:0], 0
	}
	for i, u := range updates {
		results[i].URL = clip(u.URL, MaxURL)
		lease, err := u.normalize()
		if err != nil {
			results[i].Status, results[i].Error = Invalid, err.Error()
			continue
		}
		items, dependencies = append(items, item{u, store.IDOf(u.URL), lease, &results[i]}), dependencies+len(u.Dependencies)
		if len(items) == updatesAtOnce || dependencies >= dependenciesAtOnce {
			flush()
		}
	}
	if len(items) > 0 {
		flush()
	}
	return results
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
func (p *pass) update(items []item) {
	v := p.plan(items)

	var ids []store.ID
	accepted := make(map[store.ID][]*item, len(items))
	for i := range items {
		if it := &items[i]; it.result.Status == Updated {
			if accepted[it.id] = append(accepted[it.id], it); len(accepted[it.id]) == 1 {
				ids = append(ids, it.id)
			}
		}
	}
	// Other resources make way before the edges that need it appear.
	moved := p.lower(slices.DeleteFunc(v.moved, func(id store.ID) bool { return accepted[id] != nil }), v)

	jobs, dropped := make([]job, len(ids)), make([][]string, len(ids))
	p.change(ids, true, func(i int, row *store.Row) {
		before := row.Content.Dependencies
		for _, it := range accepted[row.ID] {
			if it.admit(&row.Head, &row.Content) {
				row.Head.Rank = rankToward(&row.Head, v.nodes[row.ID].head.Rank)
				p.apply(it, &row.Head, &row.Content)
			}
		}
		jobs[i], dropped[i] = jobOf(row), store.Without(before, row.Content.Dependencies)
	})
	for i := range items {
		if it := &items[i]; !p.reached(it.id) {
			it.fail(p.failed[p.shardOf(it.id)])
		}
	}
	jobs = append(p.committed(jobs), moved...)
	p.finish(jobs)
	for i := range jobs {
		for _, it := range accepted[jobs[i].id] {
			it.result.Dirty, it.result.Pending = jobs[i].head.Dirty, jobs[i].head.Task.At != 0
		}
	}
	p.tidy(slices.Concat(dropped...))
}

// plan plays the items through in memory, which gives each its status and each resource its rank.
func (p *pass) plan(items []item) *view {
	v := newView(len(items), func(read func(*pass)) { read(p) })
	ids := idsOfItems(items)
	v.loadContents(ids)
	var added []string
	for i := range items {
		added = append(added, store.Without(items[i].Dependencies, v.nodes[ids[i]].content.Dependencies)...)
	}
	v.load(idsOf(added))

	allowance := searchesAtOnce * p.opts.CycleSearch
	for i := range items {
		it, n := &items[i], v.nodes[ids[i]]
		if !p.reached(it.id) || !it.admit(&n.head, &n.content) {
			continue
		}
		added := store.Without(it.Dependencies, n.content.Dependencies)
		budget := min(p.opts.CycleSearch, max(allowance, minSearch))
		if len(store.Without(n.content.Cut, added)) < len(n.content.Cut) {
			budget = cutSearches * p.opts.CycleSearch
		}
		addedIDs := idsOf(added)
		rank := p.rankFor(it, n, v.load(addedIDs))
		s := v.search(it.id, rank, addedIDs, budget)
		allowance -= s.visited
		if len(s.cycle) > 0 && s.cycle[0] == it.id {
			path := append([]string{it.URL}, v.urls(s.cycle[1:])...)
			*it.result = Result{URL: it.URL, Status: Cycle, Cycle: append(path, it.URL), Error: "the update would close a cycle of dependencies"}
			continue
		}
		v.adopt(s)
		for _, id := range addedIDs {
			v.nodes[id].head.Users |= store.SetOf(p.shardOf(it.id))
		}
		n.head.Rank = rank
		p.apply(it, &n.head, &n.content)
	}
	return v
}

// rankFor puts a resource above its new dependencies, if nothing depends on it that would be in the way.
func (p *pass) rankFor(it *item, n *node, added []*node) int64 {
	switch {
	case it.Rank != 0:
		return rankToward(&n.head, it.Rank)
	case n.head.Reach() != 0:
		return n.head.Rank
	}
	rank := n.head.Rank
	if !n.head.Known {
		rank = p.newRank(p.now)
	}
	for _, dependency := range added {
		if dependency.head.Known {
			rank = max(rank, dependency.head.Rank+1)
		}
	}
	return rank
}

// rankToward returns the wanted rank, unless that would lift the head past what may depend on it.
func rankToward(h *store.Head, wanted int64) int64 {
	if h.Reach() == 0 {
		return wanted
	}
	return min(h.Rank, wanted)
}

// admit sets the item's status, and reports whether it is to be applied.
func (it *item) admit(h *store.Head, c *store.Content) bool {
	sameDependencies := it.KeepDependencies || slices.Equal(it.Dependencies, c.Dependencies)
	status, reason := Updated, ""
	switch {
	case !h.Known && (it.KeepDependencies || it.lease != 0):
		status, reason = Ignored, "the resource is not known; it may have been removed"
	case !h.Known:
	case sameDependencies && (it.DependenciesOnly || it.IfChanged && it.Hash == c.Hash):
		status = Unchanged
	case !it.DependenciesOnly && it.Timestamp.UnixNano() < h.Timestamp:
		status, reason = Ignored, "the update is older than the stored one, of "+timeOf(h.Timestamp).Format(time.RFC3339Nano)
	}
	*it.result = Result{URL: it.URL, Status: status, Reason: reason, Dirty: h.Dirty}
	return status == Updated
}

// apply changes a resource's own row, and leaves the rest to its task.
func (p *pass) apply(it *item, h *store.Head, c *store.Content) {
	if !it.KeepDependencies {
		c.Dependencies, c.Cut = it.Dependencies, store.Without(c.Cut, it.Dependencies)
	}
	p.askRecheck(h)
	if h.Known && it.DependenciesOnly {
		return
	}
	changed := it.Timestamp
	if !it.Changed.IsZero() {
		changed = it.Changed
	}
	sameHash := p.opts.SkipUnchanged && it.Hash != "" && it.Hash == c.Hash
	if !h.Known || !sameHash && changed.UnixNano() > h.Changed {
		h.Changed = changed.UnixNano()
		p.askRound(h)
	}
	h.Known, h.Timestamp, h.AsOf = true, it.Timestamp.UnixNano(), it.AsOf.UnixNano()
	c.URL, c.Hash = it.URL, it.Hash

	switch claim := &h.Claim; {
	case it.lease != 0 && claim.Lease != 0 && claim.Lease != it.lease:
		// A late report must not free what another worker holds by now.
	case claim.Attempts > 0 && h.AsOf < claim.Due:
		p.giveUp(claim, "an update left the resource older than its dependencies", 0)
	default:
		*claim = store.Claim{}
	}
}

// Remove forgets a resource. Those that depend on it go on naming it, and are no longer dirty for its sake.
func (e *Engine) Remove(ctx context.Context, url string) error {
	if err := checkURL("url", url); err != nil {
		return err
	}
	return e.use(ctx, func(p *pass) error {
		var before store.Row
		jobs := make([]job, 1)
		p.change([]store.ID{store.IDOf(url)}, true, func(_ int, row *store.Row) {
			if before = *row; row.Head.Known {
				p.withdraw(row)
			}
			jobs[0] = jobOf(row)
		})
		if err := p.err(); err != nil {
			return err
		} else if !before.Head.Known {
			return ErrUnknown
		}
		p.finish(jobs)
		p.tidy(before.Content.Dependencies)
		return nil
	})
}

// tidy deletes the rows that only stood for a name, where the last dependent has gone.
// A crash may leave one behind, which costs its few bytes.
func (p *pass) tidy(dropped []string) {
	slices.Sort(dropped)
	ids := idsOf(slices.Compact(dropped))
	var names []job
	for i, head := range p.heads(ids) {
		if !head.Known && head.Users != 0 && head.Task.At == 0 {
			names = append(names, job{id: ids[i], head: head})
		}
	}
	ids = ids[:0]
	for i, found := range p.dependents(names, 1, wholeReach) {
		if len(found) == 0 && p.err() == nil {
			ids = append(ids, names[i].id)
		}
	}
	jobs := make([]job, len(ids))
	p.change(ids, true, func(i int, row *store.Row) {
		if !row.Head.Known && row.Head.Users != 0 {
			p.withdraw(row)
		}
		jobs[i] = jobOf(row)
	})
	p.finish(p.committed(jobs))
}
