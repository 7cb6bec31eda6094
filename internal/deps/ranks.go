package deps

import (
	"container/heap"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// view is a part of the graph in memory, read as needed and without locks.
type view struct {
	nodes map[store.ID]*node
	read  func(func(*pass))
	// moved lists the resources whose rank is lower here than in the store.
	moved []store.ID
}

type node struct {
	head              store.Head
	content           store.Content
	hasContent, moved bool
}

func newView(size int, read func(func(*pass))) *view {
	return &view{nodes: make(map[store.ID]*node, size), read: read}
}

// load returns the nodes of the ids, with their heads.
func (v *view) load(ids []store.ID) []*node {
	nodes := make([]*node, len(ids))
	var missing []store.ID
	var fresh []*node
	for i, id := range ids {
		if nodes[i] = v.nodes[id]; nodes[i] == nil {
			nodes[i] = new(node)
			v.nodes[id], missing, fresh = nodes[i], append(missing, id), append(fresh, nodes[i])
		}
	}
	if len(missing) > 0 {
		v.read(func(p *pass) {
			for i, head := range p.heads(missing) {
				fresh[i].head = head
			}
		})
	}
	return nodes
}

func (v *view) loadContents(ids []store.ID) {
	var missing []store.ID
	for i, n := range v.load(ids) {
		if !n.hasContent && n.head.Known {
			missing = append(missing, ids[i])
		}
		n.hasContent = true
	}
	if len(missing) > 0 {
		v.read(func(p *pass) {
			for i, content := range p.contents(missing) {
				v.nodes[missing[i]].content = content
			}
		})
	}
}

func (v *view) urls(ids []store.ID) []string {
	urls := make([]string, len(ids))
	for i, id := range ids {
		urls[i] = v.nodes[id].content.URL
	}
	return urls
}

// search finds the ranks that put some dependencies, and theirs in turn, below a resource.
// It passes over all that is low enough already, so it is usually empty. If the resource lies
// beneath those dependencies, the search cannot but come back to it: that is the test for a cycle.
type search struct {
	*view
	root  store.ID
	moves map[store.ID]*move
	// open holds the moves whose dependencies are yet to be looked at. Highest rank first,
	// no resource is visited twice while the ranks are sound.
	open    moveHeap
	visited int
	// Each member of cycle depends on the next, and the last on the first.
	// If it passes through the root, it starts there.
	cycle []store.ID
}

type move struct {
	id, via       store.ID
	from, to      int64
	open, visited bool
}

// search gives up after visiting budget resources.
func (v *view) search(root store.ID, rank int64, dependencies []store.ID, budget int) *search {
	s := &search{view: v, root: root}
	s.visit(root, rank, dependencies)
	for ; len(s.open) > 0 && s.cycle == nil && s.visited < budget; s.visited++ {
		m := heap.Pop(&s.open).(*move)
		m.open, m.visited = false, true
		v.loadContents([]store.ID{m.id})
		s.visit(m.id, m.to, idsOf(v.nodes[m.id].content.Dependencies))
	}
	return s
}

func (s *search) visit(id store.ID, rank int64, dependencies []store.ID) {
	for i, n := range s.load(dependencies) {
		dependency := dependencies[i]
		m := s.moves[dependency]
		switch {
		case dependency == s.root:
			s.cycle = s.path(dependency, id)
			return
		case m == nil && n.head.Rank < rank && n.head != store.Head{}, m != nil && m.to < rank:
			continue
		case m == nil:
			if m = (&move{id: dependency, from: n.head.Rank}); s.moves == nil {
				s.moves = map[store.ID]*move{}
			}
			s.moves[dependency] = m
		case m.visited:
			if s.cycle = s.path(dependency, id); s.cycle != nil {
				return
			}
		}
		if m.to, m.via = rank-1, id; n.head.Known && !m.open {
			m.open = true
			heap.Push(&s.open, m)
		}
	}
}

// path returns the way by which the search came from one resource to another, or nil.
func (s *search) path(from, to store.ID) []store.ID {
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

// adopt moves the resources in the view, if the search came to its end.
func (v *view) adopt(s *search) {
	if s.cycle != nil || len(s.open) > 0 {
		return
	}
	for id, m := range s.moves {
		n := v.nodes[id]
		if n.head.Rank = m.to; n.head.Known && !n.moved {
			n.moved, v.moved = true, append(v.moved, id)
		}
	}
}

// lower gives resources their ranks in the view. Each must settle again, for it may have gained a dependency since.
func (p *pass) lower(ids []store.ID, v *view) []job {
	jobs := make([]job, len(ids))
	p.change(ids, true, func(i int, row *store.Row) {
		jobs[i] = job{}
		if rank := v.nodes[row.ID].head.Rank; row.Head.Known && rank < row.Head.Rank {
			row.Head.Rank = rank
			p.askSettle(&row.Head)
			jobs[i] = jobOf(row)
		}
	})
	return p.committed(jobs)
}

type moveHeap []*move

func (h moveHeap) Len() int           { return len(h) }
func (h moveHeap) Less(i, j int) bool { return h[i].from > h[j].from }
func (h moveHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *moveHeap) Push(m any)        { *h = append(*h, m.(*move)) }

func (h *moveHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
