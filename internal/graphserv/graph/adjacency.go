package graph

// adjacency holds the base's neighbour lists for one direction.
type adjacency struct {
	sources rankedSet // the nodes that have a list
	starts  *sequence // where each source's list starts in lists, and where the last one ends
	lists   []byte    // gap lists, followed by groupOverrun spare bytes

	// targets, if set, turns the lists' values into nodes. Few pages are categories,
	// so counting only parents makes the gaps between predecessors smaller.
	targets []uint32
}

// span returns where the list of the source with this rank lies.
func (a *adjacency) span(rank uint32) (start, end int) {
	return int(a.starts.at(rank)), int(a.starts.at(rank + 1))
}

// appendList appends the first limit neighbours of node.
func (a *adjacency) appendList(dst []uint32, node uint32, limit int) []uint32 {
	if !a.sources.Has(node) {
		return dst
	}
	start, end := a.span(a.sources.rank(node))
	return a.appendSpan(dst, start, end, limit)
}

// appendSpan appends the first limit neighbours in the list that lies from start to end.
func (a *adjacency) appendSpan(dst []uint32, start, end, limit int) []uint32 {
	first := len(dst)
	dst = appendGaps(dst, a.lists, start, end, limit)
	if a.targets != nil {
		for i, value := range dst[first:] {
			dst[first+i] = a.targets[value]
		}
	}
	return dst
}

// hasMoreThan reports whether node has more than n neighbours, and rarely needs to read its list.
func (a *adjacency) hasMoreThan(node uint32, n int) bool {
	switch {
	case n < 0:
		return true
	case !a.sources.Has(node):
		return false
	case n == 0:
		return true
	}
	start, end := a.span(a.sources.rank(node))
	atLeast := (end - start) / maxGapSize
	return atLeast > n || countGaps(a.lists[start:end]) > n
}
