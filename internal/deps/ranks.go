package deps

import (
	"container/heap"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// rankStep lies between the ranks of new resources. It leaves room for those that must move in between.
const rankStep = 64

// newRank puts resources in the order of their creation, which most graphs obey as they are.
func (e *Engine) newRank(now int64) int64 {
	for {
		last := e.lastRank.Load()
		next := max(last+rankStep, now)
		if e.lastRank.CompareAndSwap(last, next) {
			return next
		}
	}
}

// rankToward returns the wanted rank, unless that would lift the head past what may depend on it.
func rankToward(head *store.Head, wanted int64) int64 {
	if head.AllDependentShards() == 0 {
		return wanted
	}
	return min(head.Rank, wanted)
}

// rankSearch finds the ranks that put some dependencies, and theirs in turn, below a resource: its root.
// It passes over all that is low enough already, so it is usually empty. If the root lies beneath
// those dependencies, the search is bound to come back to it: that is the test for a cycle.
type rankSearch struct {
	*view
	root  store.ID
	moves map[store.ID]*move
	// queue holds the moves whose dependencies are yet to be looked at. It gives the highest rank
	// first, so no resource is visited twice while the ranks are sound.
	queue   moveHeap
	visited int
	// Each member of cycle depends on the next, and the last on the first.
	// If it passes through the root, it starts there.
	cycle []store.ID
}

// move is a resource that needs a lower rank.
type move struct {
	id store.ID
	// via is the dependent that it must lie below.
	via              store.ID
	oldRank, newRank int64
	queued, visited  bool
}

// searchRanks gives up after visiting budget resources.
func (v *view) searchRanks(root store.ID, rank int64, dependencies []store.ID, budget int) *rankSearch {
	search := &rankSearch{view: v, root: root}
	search.visit(root, rank, dependencies)
	for len(search.queue) > 0 && search.cycle == nil && search.visited < budget {
		next := heap.Pop(&search.queue).(*move)
		next.queued = false
		next.visited = true
		search.visit(next.id, next.newRank, v.loadDependencies(next.id))
		search.visited++
	}
	return search
}

// visit moves the dependencies of a resource below its rank. It stops at a cycle.
func (s *rankSearch) visit(id store.ID, rank int64, dependencies []store.ID) {
	for i, n := range s.load(dependencies) {
		dependency := dependencies[i]
		if dependency == s.root {
			s.cycle = s.path(dependency, id)
			return
		}
		m := s.moves[dependency]
		if liesBelow(n, m, rank) {
			continue
		}
		if m == nil {
			m = s.addMove(dependency, n.head.Rank)
		}
		if m.visited {
			s.cycle = s.path(dependency, id)
			if s.cycle != nil {
				return
			}
		}
		m.newRank = rank - 1
		m.via = id
		if n.head.Known && !m.queued {
			m.queued = true
			heap.Push(&s.queue, m)
		}
	}
}

// liesBelow reports whether a node is below a rank, after its move if it has one. A node with no row has no rank.
func liesBelow(n *node, m *move, rank int64) bool {
	if m != nil {
		return m.newRank < rank
	}
	return n.head.Rank < rank && n.head != store.Head{}
}

func (s *rankSearch) addMove(id store.ID, oldRank int64) *move {
	if s.moves == nil {
		s.moves = map[store.ID]*move{}
	}
	m := &move{id: id, oldRank: oldRank}
	s.moves[id] = m
	return m
}

// path returns the way by which the search came from one resource to another, or nil.
func (s *rankSearch) path(from, to store.ID) []store.ID {
	path := []store.ID{to}
	for to != from {
		if to == s.root {
			return nil
		}
		to = s.moves[to].via
		path = append(path, to)
	}
	slices.Reverse(path)
	return path
}

// applyMoves lowers the ranks in the view, if the search came to its end.
func (v *view) applyMoves(search *rankSearch) {
	if search.cycle != nil || len(search.queue) > 0 {
		return
	}
	for id, m := range search.moves {
		n := v.nodes[id]
		n.head.Rank = m.newRank
		if n.head.Known && !n.lowered {
			n.lowered = true
			v.lowered = append(v.lowered, id)
		}
	}
}

// lowerRanks stores the ranks that resources have in the view. Each must be checked again,
// for it may have gained a dependency since.
func (op *operation) lowerRanks(ids []store.ID, v *view) []job {
	jobs := make([]job, len(ids))
	op.change(ids, withContents, func(i int, row *store.Row) {
		jobs[i] = job{}
		rank := v.rank(row.ID)
		if row.Head.Known && rank < row.Head.Rank {
			row.Head.Rank = rank
			op.requestCheck(&row.Head)
			jobs[i] = jobOf(row)
		}
	})
	return op.committed(jobs)
}

// moveHeap is a [heap.Interface] that gives the highest old rank first.
type moveHeap []*move

func (h moveHeap) Len() int           { return len(h) }
func (h moveHeap) Less(i, j int) bool { return h[i].oldRank > h[j].oldRank }
func (h moveHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *moveHeap) Push(m any)        { *h = append(*h, m.(*move)) }

func (h *moveHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
