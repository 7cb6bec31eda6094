package original

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

var (
	none    = reply{head: protocol.None}
	operand = regexp.MustCompile(`^((list|traverse)-(predecessors|successors)|traverse-neighbors|list-roots|list-leaves) `)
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
	return nodeTable(slices.DeleteFunc(slices.Sorted(maps.Keys(with)), func(node uint32) bool { return without[node] != nil }))
}

func (g core) stats(args []string) reply {
	count := g.indexed + g.unindexed
	values := map[string]any{"ArcCount": count, "ProcRSS": 17 * count, "ProcVirt": 25 * count}
	if len(args) == 0 {
		nodes := slices.AppendSeq(slices.Collect(maps.Keys(g.predecessors)), maps.Keys(g.successors))
		if nodes == nil {
			nodes = []uint32{0}
		}
		maps.Copy(values, map[string]any{
			"MinNodeID": slices.Min(nodes), "MaxNodeID": slices.Max(nodes), "NumDups": 0, "DataInvalid": 0,
			"AvgPredecessors": count / max(1, len(g.predecessors)), "AvgSuccessors": count / max(1, len(g.successors)),
		})
	} else if args[0] != "q" {
		return failed("bad arguments.")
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
	var directions []adjacency
	if !strings.Contains(name, "successors") {
		directions = append(directions, g.predecessors)
	}
	if !strings.Contains(name, "predecessors") {
		directions = append(directions, g.successors)
	}
	if strings.HasPrefix(name, "list-") {
		// A search of depth 1 that then drops its start hides a loop, and is one short of MAX.
		nodes, _ := walk(start, 1, directions)
		limit := g.limit(args[1:], len(nodes))
		if limit < len(nodes) {
			g.server.trap("T9: %s with MAX %d gave %d rows", name, limit, limit-1)
		}
		return nodeTable(nodes[1:limit])
	}

	depth, valid := g.number(args[1])
	if !valid {
		return failed("bad depth.")
	}
	if !g.exists(start) {
		return none
	}
	if g.limit(args[2:], 2) == 1 {
		g.server.trap("T9: %s with MAX 1 found nothing", name)
		return none
	}
	nodes, distances := walk(start, depth, directions)
	answer := nodeTable(nodes[:g.limit(args[2:], len(nodes))])
	if strings.HasSuffix(name, "-withdepth") {
		for i, node := range nodes {
			answer.rows[i] += fmt.Sprint(",", distances[node])
		}
	}
	return answer
}

// limit returns how many of all rows an optional MAX keeps. One that is no number keeps all.
func (g core) limit(args []string, all int) int {
	if len(args) > 0 {
		if n, _ := g.number(args[0]); n > 0 && int64(n) < int64(all) {
			return int(n)
		}
	}
	return all
}

// walk searches breadth first.
func walk(start, depth uint32, directions []adjacency) (nodes []uint32, distances map[uint32]uint32) {
	nodes, distances = []uint32{start}, map[uint32]uint32{start: 0}
	for i := 0; i < len(nodes) && distances[nodes[i]] < depth; i++ {
		for _, direction := range directions {
			for _, next := range direction.of(nodes[i]) {
				if _, seen := distances[next]; !seen {
					nodes, distances[next] = append(nodes, next), distances[nodes[i]]+1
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
	var sides [2]reply
	for n, side := range [][]string{words[:i], words[i+1:]} {
		if !operand.MatchString(strings.Join(side, " ") + " ") {
			return failed("not an operand.")
		}
		if sides[n] = g.command(side, nil); sides[n].head == protocol.Failed {
			return sides[n]
		}
	}
	intersect := words[i] == "&&"
	if sides[0].head == protocol.None || intersect && sides[1].head == protocol.None {
		return none
	}
	onRight := map[string]bool{}
	for _, row := range sides[1].rows {
		onRight[row] = true
	}
	rows = slices.DeleteFunc(sides[0].rows, func(row string) bool { return onRight[row] != intersect })
	slices.SortFunc(rows, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	return table(rows...)
}
