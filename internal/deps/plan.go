package deps

import "github.com/wikisync/wikisync/internal/deps/store"

const (
	// searchesAtOnce is how many whole cycle searches a plan may afford.
	searchesAtOnce = 10
	// minSearch is how many resources a search may visit after that.
	minSearch = 32
	// cutSearchFactor is how much further a search goes for a dependency that once closed a cycle.
	cutSearchFactor = 100
)

// plan plays the items through in memory, which gives each its status and each resource its rank.
func (op *operation) plan(items []item) *view {
	v := newView(len(items), func(read func(*operation)) { read(op) })
	preload(v, items)
	allowance := searchesAtOnce * op.opts.CycleSearch
	for i := range items {
		if op.succeeded(items[i].id) {
			allowance -= op.planItem(v, &items[i], allowance)
		}
	}
	return v
}

// preload reads the resources and their new dependencies together, so that most items need no read of their own.
func preload(v *view, items []item) {
	v.loadContents(idsOfItems(items))
	var added []string
	for i := range items {
		stored := v.nodes[items[i].id].content.Dependencies
		added = append(added, store.Without(items[i].Dependencies, stored)...)
	}
	v.load(idsOfURLs(added))
}

// planItem applies an item to the view, unless it is refused. It returns how many resources its search visited.
func (op *operation) planItem(v *view, it *item, allowance int) (visited int) {
	resource := v.nodes[it.id]
	it.judge(&resource.head, &resource.content)
	if it.result.Status != Updated {
		return 0
	}
	added := store.Without(it.Dependencies, resource.content.Dependencies)
	addedIDs := idsOfURLs(added)
	addedNodes := v.load(addedIDs)
	rank := op.rankFor(it, &resource.head, addedNodes)
	budget := op.searchBudget(resource.content.Cut, added, allowance)
	search := v.searchRanks(it.id, rank, addedIDs, budget)
	if len(search.cycle) > 0 && search.cycle[0] == it.id {
		it.refuseCycle(v.urls(search.cycle[1:]))
		return search.visited
	}
	v.applyMoves(search)
	for _, dependency := range addedNodes {
		dependency.head.DependentShards |= store.SetOf(op.shardOf(it.id))
	}
	resource.head.Rank = rank
	op.apply(it, &resource.head, &resource.content)
	return search.visited
}

// searchBudget returns how many resources the search for a cycle may visit.
func (op *operation) searchBudget(cut, added []string, allowance int) int {
	restoresCut := len(store.Without(cut, added)) < len(cut)
	if restoresCut {
		return cutSearchFactor * op.opts.CycleSearch
	}
	return min(op.opts.CycleSearch, max(allowance, minSearch))
}

// rankFor puts a resource above its new dependencies, if nothing depends on it that would be in the way.
func (op *operation) rankFor(it *item, head *store.Head, added []*node) int64 {
	if it.Rank != 0 {
		return rankToward(head, it.Rank)
	}
	if head.AllDependentShards() != 0 {
		return head.Rank
	}
	rank := head.Rank
	if !head.Known {
		rank = op.newRank(op.now)
	}
	for _, dependency := range added {
		if dependency.head.Known {
			rank = max(rank, dependency.head.Rank+1)
		}
	}
	return rank
}

// refuseCycle takes the other members of the cycle that the item would close.
func (it *item) refuseCycle(others []string) {
	cycle := append([]string{it.URL}, others...)
	*it.result = Result{
		URL:    it.URL,
		Status: Cycle,
		Error:  "the update would close a cycle of dependencies",
		Cycle:  append(cycle, it.URL),
	}
}
