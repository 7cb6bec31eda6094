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
	defer func() { s.clearSeen(s.queue) }()
	limit := limitOf(t.Max)
	s.levels = append(s.levels[:0], 1)
	next := 0 // the first place in the queue that has not been expanded
	for depth := uint32(0); depth < t.Depth && next < len(s.queue); depth++ {
		levelEnd := len(s.queue)
		for next < levelEnd && len(s.queue) < limit {
			s.reserveForWholeGraph(limit)
			batch := s.queue[next:min(next+batchLen, levelEnd)]
			if err := s.expandBatch(batch, t.Direction, limit); err != nil {
				return err
			}
			next += len(batch)
		}
		s.levels = append(s.levels, uint32(min(len(s.queue), limit)))
		if len(s.queue) >= limit {
			s.clearSeen(s.queue[limit:])
			s.queue = s.queue[:limit]
			break
		}
	}
	return nil
}

// reserveForWholeGraph makes room for the whole graph once an eighth of it is queued.
// Doubling all the way would allocate up to four times what is needed.
func (s *Search) reserveForWholeGraph(limit int) {
	nodes := s.graph.nodeCount()
	if len(s.queue) > nodes/8 && cap(s.queue) < nodes && nodes <= limit {
		s.queue = reserve(s.queue, nodes+nodes/16-len(s.queue))
	}
}

// begin starts a breadth-first search. Unless it fails, the caller must pass the queue to clearSeen at the end.
func (s *Search) begin(id uint32) error {
	start, ok := s.graph.find(id)
	if !ok {
		return ErrNotFound
	}
	s.prepareSeen()
	s.seen.Add(start)
	s.queue = append(s.queue[:0], start)
	return nil
}

// expand queues the unseen neighbours of node. If no more than limit nodes are wanted in all,
// the first limit neighbours are enough.
func (s *Search) expand(node uint32, dir Direction, limit int) error {
	first := len(s.queue)
	if dir != Successors {
		s.queue = s.graph.appendNeighbours(s.queue, Predecessors, node, limit)
	}
	if dir != Predecessors {
		s.queue = s.graph.appendNeighbours(s.queue, Successors, node, limit)
	}
	return s.dropSeen(first)
}

const (
	// batchLen is how many nodes expandBatch takes.
	batchLen = 256
	// dropSeenLen is how many neighbours it gathers before it drops those seen before. In one long run,
	// the processor waits for many words of seen at once.
	dropSeenLen = 1024
	cacheLine   = 64
)

// batchNode is a node that is about to be expanded.
type batchNode struct {
	node       uint32
	unpatched  bool   // only then is the rest set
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
	base := s.graph.base[dir]
	batch := s.prefetchLists(nodes, dir)
	distinct := len(s.queue) // Up to here the queue has no repeats.
	for i := 0; i < len(batch) && distinct < limit; i++ {
		entry := &batch[i]
		if entry.unpatched {
			s.queue = base.appendSpan(s.queue, entry.start, entry.end, limit)
		} else {
			s.queue = s.graph.appendNeighbours(s.queue, dir, entry.node, limit)
		}
		if len(s.queue) < min(distinct+dropSeenLen, limit) && i+1 < len(batch) {
			continue
		}
		if err := s.dropSeen(distinct); err != nil {
			return err
		}
		distinct = len(s.queue)
	}
	return s.countSteps(len(nodes))
}

// prefetchLists finds the lists of those nodes that may have one, and brings them into the cache.
// It goes in stages, so that the processor waits for the memory of many lists at once.
func (s *Search) prefetchLists(nodes []uint32, dir Direction) []batchNode {
	base := s.graph.base[dir]
	mayBePatched := s.graph.mayBePatched[dir]

	// A node without a list is overwritten by the next one, so that leaves cost no branch.
	count := uint32(0)
	for _, node := range nodes {
		s.batch[count%batchLen].node = node
		count += base.sources.Bit(node) | mayBePatched.bit(node)
	}
	batch := s.batch[:count]
	for i := range batch {
		entry := &batch[i]
		entry.unpatched = mayBePatched.bit(entry.node) == 0
		if entry.unpatched {
			entry.rank = base.sources.rank(entry.node)
		}
	}

	// Where each list lies is first touched, and then read from the cache.
	prefetched := byte(0)
	for i := range batch {
		if entry := &batch[i]; entry.unpatched {
			prefetched |= base.starts.byteOf(entry.rank)
		}
	}
	for i := range batch {
		if entry := &batch[i]; entry.unpatched {
			entry.start, entry.end = base.span(entry.rank)
		}
	}

	// Of each list, the first three cache lines and the last one are touched.
	for i := range batch {
		if entry := &batch[i]; entry.unpatched {
			prefetched |= base.lists[entry.start] |
				base.lists[min(entry.start+cacheLine, entry.end)] |
				base.lists[min(entry.start+2*cacheLine, entry.end)] |
				base.lists[entry.end+padding]
		}
	}
	s.prefetched = prefetched
	return batch
}

// dropSeen drops the nodes seen before from the queue, from first on.
func (s *Search) dropSeen(first int) error {
	met := s.queue[first:]
	kept := s.seen.KeepNew(met)
	s.queue = s.queue[:first+kept]
	return s.countSteps(1 + len(met))
}
