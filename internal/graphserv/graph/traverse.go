package graph

// Traversal selects Start and then every node at most Depth arcs away, breadth first, taking
// a node's neighbours by ascending id; with [BothWays], its predecessors before its successors.
// An unknown Start gives [ErrNotFound].
type Traversal struct {
	Start     uint32
	Direction Direction
	Depth     uint32
	Max       uint32 // keep only the first; 0 keeps all
}

// Levels returns the ids of a traversal, and for each distance from the start
// the number of ids that are at most so far away.
func (s *Search) Levels(t Traversal) (ids, ends []uint32, err error) {
	ids, err = s.Select(t)
	return ids, s.levels, err
}

func (t Traversal) collect(s *Search) error {
	if err := s.begin(t.Start); err != nil {
		return err
	}
	defer func() { s.forget(s.queue) }()
	limit := limitOf(t.Max)
	s.levels = append(s.levels[:0], 1)
	for next, depth := 0, uint32(0); depth < t.Depth && next < len(s.queue); depth++ {
		for end := len(s.queue); next < end && len(s.queue) < limit; {
			s.anticipate(limit)
			batch := s.queue[next:min(next+batchLen, end)]
			if err := s.expandBatch(batch, t.Direction, limit); err != nil {
				return err
			}
			next += len(batch)
		}
		s.levels = append(s.levels, uint32(min(len(s.queue), limit)))
		if len(s.queue) >= limit {
			s.forget(s.queue[limit:])
			s.queue = s.queue[:limit]
			break
		}
	}
	return nil
}

// anticipate makes room for the whole graph once an eighth of it is queued.
// Doubling all the way would allocate up to four times what is needed.
func (s *Search) anticipate(limit int) {
	if nodes := s.g.nodeCount(); len(s.queue) > nodes/8 && cap(s.queue) < nodes && nodes <= limit {
		s.queue = reserve(s.queue, nodes+nodes/16-len(s.queue))
	}
}

// begin starts a breadth-first search. Unless it fails, the caller must forget the queue.
func (s *Search) begin(id uint32) error {
	start, ok := s.g.find(id)
	if !ok {
		return ErrNotFound
	}
	s.prepareSeen()
	s.seen.add(start)
	s.queue = append(s.queue[:0], start)
	return nil
}

// expand queues the unseen neighbours of node. If no more than limit nodes are wanted in all,
// the first limit neighbours are enough.
func (s *Search) expand(node uint32, dir Direction, limit int) error {
	first := len(s.queue)
	if dir != Successors {
		s.queue = s.g.appendNeighbours(s.queue, Predecessors, node, limit)
	}
	if dir != Predecessors {
		s.queue = s.g.appendNeighbours(s.queue, Successors, node, limit)
	}
	return s.sift(first)
}

const (
	// batchLen is how many nodes expandBatch takes.
	batchLen = 256
	// siftLen is how many neighbours it gathers before it sifts them. In one long run,
	// the processor waits for many words of seen at once.
	siftLen   = 1024
	cacheLine = 64
)

// upcoming is a node that is about to be expanded.
type upcoming struct {
	node       uint32
	plain      bool   // it has no patch; only then is the rest set
	rank       uint32 // among the nodes that have a list
	start, end int    // of its list
}

// expandBatch expands nodes in order, until limit nodes are queued.
func (s *Search) expandBatch(nodes []uint32, dir Direction, limit int) error {
	if dir == BothWays {
		for i := 0; i < len(nodes) && len(s.queue) < limit; i++ {
			if err := s.expand(nodes[i], dir, limit); err != nil {
				return err
			}
		}
		return nil
	}
	base, batch, sifted := s.g.base[dir], s.fetchLists(nodes, dir), len(s.queue)
	for i := 0; i < len(batch) && sifted < limit; i++ {
		if u := &batch[i]; u.plain {
			s.queue = base.appendSpan(s.queue, u.start, u.end, limit)
		} else {
			s.queue = s.g.appendNeighbours(s.queue, dir, u.node, limit)
		}
		if len(s.queue) < min(sifted+siftLen, limit) && i+1 < len(batch) {
			continue
		}
		if err := s.sift(sifted); err != nil {
			return err
		}
		sifted = len(s.queue)
	}
	return s.step(len(nodes))
}

// fetchLists finds the lists of those nodes that may have one, and brings them into the cache.
// It goes in stages, so that the processor waits for the memory of many lists at once,
// and leaves cost no branch.
func (s *Search) fetchLists(nodes []uint32, dir Direction) []upcoming {
	base, touched, inner := s.g.base[dir], s.g.touched[dir], uint32(0)
	for _, node := range nodes {
		s.batch[inner%batchLen].node = node
		inner += base.sources.bit(node) | touched.bit(node)
	}
	batch, fetched := s.batch[:inner], byte(0)
	for i := range batch {
		u := &batch[i]
		if u.plain = touched.bit(u.node) == 0; u.plain {
			u.rank = base.sources.rank(u.node)
		}
	}
	for i := range batch {
		if u := &batch[i]; u.plain {
			fetched |= base.starts.byteOf(u.rank)
		}
	}
	for i := range batch {
		if u := &batch[i]; u.plain {
			u.start, u.end = base.span(u.rank)
		}
	}
	for i := range batch {
		if u := &batch[i]; u.plain {
			fetched |= base.lists[u.start] | base.lists[min(u.start+cacheLine, u.end)] |
				base.lists[min(u.start+2*cacheLine, u.end)] | base.lists[u.end+padding]
		}
	}
	s.fetched = fetched
	return batch
}

// sift drops the nodes seen before from the queue, from first on.
func (s *Search) sift(first int) error {
	met := s.queue[first:]
	s.queue = s.queue[:first+keepUnseen(met, s.seen)]
	return s.step(1 + len(met))
}

// keepUnseen moves the nodes not yet in seen to the front, adds them to it, and counts them.
// It has no branch on the data, which no processor could predict.
func keepUnseen(nodes []uint32, seen bitset) int {
	kept := 0
	for _, node := range nodes {
		word := &seen[node/64]
		nodes[kept] = node
		kept += int(^*word >> (node % 64) & 1)
		*word |= 1 << (node % 64)
	}
	return kept
}
