package main

import (
	"fmt"
	"math"
	"slices"
)

const graphName = "wikisync-bench"

// exchange is a command with the rows that must come back.
type exchange struct {
	command string
	want    []uint32
}

// workload is the same for every server.
type workload struct {
	*options
	wiki          *wiki
	load          exchange
	everything    exchange
	intersections []exchange
	replacements  [][]exchange // for each round, since a repeat would change nothing
}

func newWorkload(w *wiki, file string, o *options) *workload {
	root := w.categories[0]
	work := &workload{
		options:    o,
		wiki:       w,
		load:       exchange{command: "add-arcs < " + file},
		everything: exchange{fmt.Sprintf("traverse-successors %d 4294967295", root), w.search(nil, root, math.MaxInt)},
	}
	for range o.Queries {
		left, belowLeft := w.midSizedCategory()
		right, belowRight := w.midSizedCategory()
		slices.Sort(belowLeft)
		work.intersections = append(work.intersections, exchange{
			fmt.Sprintf("traverse-successors %d 5 && traverse-successors %d 5", left, right),
			slices.DeleteFunc(belowLeft, func(id uint32) bool { return !slices.Contains(belowRight, id) }),
		})
	}
	for range o.Rounds {
		var round []exchange
		for range o.Writes {
			command := fmt.Sprintf("replace-predecessors %d:\n", 1+w.random.IntN(w.pages))
			for _, parent := range w.pickParents(4, len(w.categories)) {
				command += fmt.Sprintln(parent)
			}
			round = append(round, exchange{command: command})
		}
		work.replacements = append(work.replacements, round)
	}
	return work
}

// run takes each round on all servers in turn, so that a busy spell of the machine hits them alike.
func (w *workload) run(trials []*trial) {
	each := func(rounds int, step func(t *trial, round int)) {
		for round := range rounds {
			for _, t := range trials {
				step(t, round)
			}
		}
	}
	each(w.Rounds, func(t *trial, round int) {
		if round > 0 {
			t.send("drop-graph " + graphName)
		}
		t.send("create-graph " + graphName)
		t.send("use-graph " + graphName)
		elapsed := t.time("load", w.load)
		t.record("load, by the clock", "ms", milliseconds(elapsed))
		t.memory("resident memory", "VmRSS")
		t.memory("resident memory, less the program's file", "RssAnon")
		t.memory("resident memory at the peak", "VmHWM")
	})
	each(w.Rounds, func(t *trial, _ int) { t.time("traversal reaching every page", w.everything) })
	each(w.Rounds, func(t *trial, _ int) { t.time("intersection of two depth-5 traversals", w.intersections...) })
	each(w.Rounds, func(t *trial, round int) { t.time("replace-predecessors", w.replacements[round]...) })
	if !w.Keep {
		each(1, func(t *trial, _ int) { t.send("drop-graph " + graphName) })
	}
}
