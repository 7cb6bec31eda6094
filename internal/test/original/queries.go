package original

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

var (
	none = reply{head: protocol.None}
	// operands are the commands that may stand beside an operator.
	operands = []string{
		"list-predecessors", "list-successors", "list-roots", "list-leaves",
		"traverse-predecessors", "traverse-successors", "traverse-neighbors",
	}
)

func nodeTable(nodes []uint32) reply {
	answer := table()
	for _, node := range nodes {
		answer.rows = append(answer.rows, fmt.Sprint(node))
	}
	return answer
}

// endsOf lists the nodes that have neighbours in one direction only.
func endsOf(with, without adjacency) reply {
	nodes := slices.Sorted(maps.Keys(with))
	nodes = slices.DeleteFunc(nodes, func(node uint32) bool { return without[node] != nil })
	return nodeTable(nodes)
}

func (g core) stats(args []string) reply {
	quick := len(args) > 0
	if quick && args[0] != "q" {
		return failed("bad arguments.")
	}
	count := g.indexed + g.unindexed
	values := map[string]any{"ArcCount": count, "ProcRSS": 17 * count, "ProcVirt": 25 * count}
	if !quick {
		nodes := slices.Collect(maps.Keys(g.predecessors))
		nodes = slices.AppendSeq(nodes, maps.Keys(g.successors))
		if nodes == nil {
			nodes = []uint32{0}
		}
		values["MinNodeID"] = slices.Min(nodes)
		values["MaxNodeID"] = slices.Max(nodes)
		values["NumDups"] = 0
		values["DataInvalid"] = 0
		values["AvgPredecessors"] = count / max(1, len(g.predecessors))
		values["AvgSuccessors"] = count / max(1, len(g.successors))
	}
	answer := table()
	for _, name := range slices.Sorted(maps.Keys(values)) {
		answer.rows = append(answer.rows, fmt.Sprintf("%s,%d", name, values[name]))
	}
	return answer
}

// search answers the list-* and traverse-* commands that start from a node.
func (g core) search(name string, args []string) reply {
	start, valid := g.node(args[0])
	if !valid {
		return failed("bad node id.")
	}
	if strings.HasPrefix(name, "list-") {
		return g.listNeighbours(name, start, args[1:])
	}
	depth, valid := g.number(args[1])
	if !valid {
		return failed("bad depth.")
	}
	return g.traverse(name, start, depth, args[2:])
}

// directions returns the ways in which a command follows arcs. One about neighbors goes both ways.
func (g core) directions(command string) []adjacency {
	switch {
	case strings.Contains(command, "predecessors"):
		return []adjacency{g.predecessors}
	case strings.Contains(command, "successors"):
		return []adjacency{g.successors}
	}
	return []adjacency{g.predecessors, g.successors}
}

// listNeighbours is a search of depth 1 that then drops its start. That hides a loop, and is one short of MAX.
func (g core) listNeighbours(name string, start uint32, maxArg []string) reply {
	nodes, _ := walk(start, 1, g.directions(name))
	limit := g.limit(maxArg, len(nodes))
	if limit < len(nodes) {
		g.server.noteTrap("T9: %s with MAX %d gave %d rows", name, limit, limit-1)
	}
	return nodeTable(nodes[1:limit])
}

func (g core) traverse(name string, start, depth uint32, maxArg []string) reply {
	if !g.exists(start) {
		return none
	}
	maxIsOne := g.limit(maxArg, 2) == 1
	if maxIsOne {
		g.server.noteTrap("T9: %s with MAX 1 found nothing", name)
		return none
	}
	nodes, distances := walk(start, depth, g.directions(name))
	limit := g.limit(maxArg, len(nodes))
	answer := nodeTable(nodes[:limit])
	if strings.HasSuffix(name, "-withdepth") {
		for i, node := range nodes {
			answer.rows[i] += fmt.Sprint(",", distances[node])
		}
	}
	return answer
}

// limit returns how many of all rows an optional MAX keeps. One that is no number keeps all.
func (g core) limit(maxArg []string, all int) int {
	if len(maxArg) == 0 {
		return all
	}
	most, _ := g.number(maxArg[0])
	if most == 0 || int64(most) >= int64(all) {
		return all
	}
	return int(most)
}

// walk searches breadth first.
func walk(start, depth uint32, directions []adjacency) (nodes []uint32, distances map[uint32]uint32) {
	nodes = []uint32{start}
	distances = map[uint32]uint32{start: 0}
	for i := 0; i < len(nodes) && distances[nodes[i]] < depth; i++ {
		for _, direction := range directions {
			for _, next := range direction.of(nodes[i]) {
				if _, seen := distances[next]; !seen {
					distances[next] = distances[nodes[i]] + 1
					nodes = append(nodes, next)
				}
			}
		}
	}
	return nodes, distances
}

// combine runs a command, or two with && or &&! between them.
func (g core) combine(words, rows []string) reply {
	i := slices.IndexFunc(words, func(word string) bool { return word == "&&" || word == "&&!" })
	if i < 0 {
		return g.command(words, rows)
	}
	left := g.operand(words[:i])
	if left.head == protocol.Failed {
		return left
	}
	right := g.operand(words[i+1:])
	if right.head == protocol.Failed {
		return right
	}
	intersect := words[i] == "&&"
	if left.head == protocol.None || (intersect && right.head == protocol.None) {
		return none
	}
	onRight := map[string]bool{}
	for _, row := range right.rows {
		onRight[row] = true
	}
	kept := slices.DeleteFunc(left.rows, func(row string) bool { return onRight[row] != intersect })
	slices.SortFunc(kept, compareDecimals)
	return table(kept...)
}

func (g core) operand(words []string) reply {
	if len(words) == 0 || !slices.Contains(operands, words[0]) {
		return failed("not an operand.")
	}
	return g.command(words, nil)
}

// compareDecimals orders numbers that have no leading zeros.
func compareDecimals(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }
