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

func newWorkload(wiki *wiki, file string, o *options) *workload {
	work := &workload{
		options:    o,
		wiki:       wiki,
		load:       exchange{command: "add-arcs < " + file},
		everything: wholeTraversal(wiki),
	}
	for range o.Queries {
		work.intersections = append(work.intersections, randomIntersection(wiki))
	}
	for range o.Rounds {
		var round []exchange
		for range o.Writes {
			round = append(round, randomReplacement(wiki))
		}
		work.replacements = append(work.replacements, round)
	}
	return work
}

func wholeTraversal(wiki *wiki) exchange {
	root := wiki.categories[0]
	return exchange{
		command: fmt.Sprintf("traverse-successors %d 4294967295", root),
		want:    wiki.search(nil, root, math.MaxInt),
	}
}

func randomIntersection(wiki *wiki) exchange {
	left, belowLeft := wiki.midSizedCategory()
	right, belowRight := wiki.midSizedCategory()
	slices.Sort(belowLeft)
	return exchange{
		command: fmt.Sprintf("traverse-successors %d 5 && traverse-successors %d 5", left, right),
		want:    slices.DeleteFunc(belowLeft, func(id uint32) bool { return !slices.Contains(belowRight, id) }),
	}
}

func randomReplacement(wiki *wiki) exchange {
	page := 1 + wiki.random.IntN(wiki.pages)
	command := fmt.Sprintf("replace-predecessors %d:\n", page)
	for _, parent := range wiki.pickParents(4, len(wiki.categories)) {
		command += fmt.Sprintln(parent)
	}
	return exchange{command: command}
}

// run takes each round on all servers in turn, so that a busy spell of the machine hits them alike.
func (w *workload) run(trials []*trial) {
	inEachRound := func(step func(t *trial, round int)) {
		for round := range w.Rounds {
			for _, t := range trials {
				step(t, round)
			}
		}
	}
	inEachRound(w.measureLoad)
	inEachRound(func(t *trial, _ int) {
		t.measureTime("traversal reaching every page", w.everything)
	})
	inEachRound(func(t *trial, _ int) {
		t.measureTime("intersection of two depth-5 traversals", w.intersections...)
	})
	inEachRound(func(t *trial, round int) {
		t.measureTime("replace-predecessors", w.replacements[round]...)
	})
	if w.Keep {
		return
	}
	for _, t := range trials {
		t.send("drop-graph " + graphName)
	}
}

func (w *workload) measureLoad(t *trial, round int) {
	if round > 0 {
		t.send("drop-graph " + graphName)
	}
	t.send("create-graph " + graphName)
	t.send("use-graph " + graphName)
	elapsed := t.measureTime("load", w.load)
	t.record("load, by the clock", "ms", milliseconds(elapsed))
	t.measureMemory("resident memory", "VmRSS")
	t.measureMemory("resident memory, less the program's file", "RssAnon")
	t.measureMemory("resident memory at the peak", "VmHWM")
}
