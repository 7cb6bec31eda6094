package original

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var badRow = reply{head: protocol.Error, text: "bad row in the data set."}

// number reads digits as C's strtoul does, and keeps the low 32 bits.
func (g core) number(word string) (n uint32, valid bool) {
	if strings.Trim(word, "0123456789") != "" {
		return 0, false
	}
	base := 10
	digits := word
	if len(word) > 1 && word[0] == '0' {
		base = 8
		if end := strings.IndexAny(word, "89"); end >= 0 {
			digits = word[:end]
		}
	}
	wide, _ := strconv.ParseUint(digits, base, 64)
	n = uint32(wide)
	if base == 8 || wide > math.MaxUint32 {
		g.server.noteTrap("T4: %s was read as %d", word, n)
	}
	return n, true
}

func (g core) node(word string) (id uint32, valid bool) {
	id, _ = g.number(word)
	return id, id != 0
}

// parseRows returns the ids of the rows before the first bad one, and whether that is all.
func (g core) parseRows(rows []string, columns int) (ids []uint32, complete bool) {
	for i, row := range rows {
		words := splitWords(row)
		for _, word := range words {
			if id, valid := g.node(word); valid {
				ids = append(ids, id)
			}
		}
		if len(words) != columns || len(ids) != (i+1)*columns {
			return ids[:i*columns], false
		}
	}
	return ids, true
}

func (g core) parseArcs(rows []string) (arcs []arc.Arc, complete bool) {
	ids, complete := g.parseRows(rows, 2)
	for pair := range slices.Chunk(ids, 2) {
		arcs = append(arcs, arc.Arc{Parent: pair[0], Child: pair[1]})
	}
	return arcs, complete
}

// addArcs with a bad row keeps the rows before it unindexed, and with them the older arcs into the same nodes.
func (g core) addArcs(rows []string) reply {
	arcs, complete := g.parseArcs(rows)
	if complete {
		for _, a := range arcs {
			g.add(a)
		}
		return succeeded("")
	}
	g.server.noteTrap("T3: add-arcs had the bad row %q", rows[len(arcs)])
	for _, a := range arcs {
		g.unindexed += 1 + len(g.predecessors[a.Child])
		for _, parent := range g.predecessors.of(a.Child) {
			g.remove(arc.Arc{Parent: parent, Child: a.Child})
		}
	}
	return badRow
}

// removeArcs dies if the first of several arcs is absent. If a later one is absent or
// repeated, it skips the arc before that one and all that follow.
func (g core) removeArcs(rows []string) reply {
	arcs, complete := g.parseArcs(rows)
	if !complete {
		return badRow
	}
	seen := map[arc.Arc]bool{}
	for i, a := range arcs {
		if len(arcs) > 1 && (!g.has(a) || seen[a]) {
			g.server.noteTrap("T2: remove-arcs had the absent or repeated arc %d,%d", a.Parent, a.Child)
			if i == 0 {
				g.server.drop(g.graph)
				return reply{}
			}
			arcs = arcs[:i-1]
			break
		}
		seen[a] = true
	}
	for _, a := range arcs {
		g.remove(a)
	}
	return succeeded("")
}

// replace gives a node new predecessors, or else new successors. It has the defect T1.
func (g core) replace(predecessors bool, word string, rows []string) reply {
	node, valid := g.node(word)
	if !valid {
		return failed("bad node id.")
	}
	wanted, complete := g.parseRows(rows, 1)
	if !complete {
		return badRow
	}
	neighbours := g.successors
	if predecessors {
		neighbours = g.predecessors
	}
	arcWith := func(other uint32) arc.Arc {
		if predecessors {
			return arc.Arc{Parent: other, Child: node}
		}
		return arc.Arc{Parent: node, Child: other}
	}

	hasLoop := g.has(arcWith(node))
	worksRight := hasLoop || !g.exists(node)
	for _, old := range neighbours.of(node) {
		if worksRight || old < node {
			g.remove(arcWith(old))
		}
	}
	for _, other := range wanted {
		if worksRight || other != node {
			g.add(arcWith(other))
		}
	}

	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	got := neighbours.of(node)
	if !slices.Equal(wanted, got) {
		g.server.noteTrap("T1: node %d was left with the neighbours %v, not %v", node, got, wanted)
	}
	return succeeded("")
}
