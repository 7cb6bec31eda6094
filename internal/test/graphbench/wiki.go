package main

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// wiki is a category graph in which one page in eight is a category, and all lie below one root.
// Ids are given at random, which denies a server the locality of a real wiki.
type wiki struct {
	random     *rand.Rand
	pages      int
	categories []uint32  // the root first; the earlier, the more members
	arcs       []arc.Arc // by child, as categorylinks is

	// The successors of id are members[starts[id]:starts[id+1]].
	starts, members []uint32
}

func newWiki(pages int) *wiki {
	w := &wiki{random: rand.New(rand.NewPCG(1, 2)), pages: pages, categories: make([]uint32, pages/8)}
	// Each page draws a place, and those in the first places are the categories.
	places := w.random.Perm(pages)
	for i, place := range places {
		if place < len(w.categories) {
			w.categories[place] = uint32(i + 1)
		}
	}
	for i, place := range places {
		count := 1 + w.random.IntN(9)
		// A category's parents come before it, so that the root reaches every page.
		among := min(place, len(w.categories))
		for _, parent := range w.pickParents(count, among) {
			w.arcs = append(w.arcs, arc.Arc{Parent: parent, Child: uint32(i + 1)})
		}
	}
	w.indexSuccessors()
	return w
}

// pickParents picks distinct categories among the first few, with a heavy tail of popularity.
func (w *wiki) pickParents(count, among int) []uint32 {
	var parents []uint32
	for len(parents) < min(count, among) {
		uniform := w.random.Float64()
		skewed := uniform * uniform * uniform
		parent := w.categories[int(skewed*float64(among))]
		if !slices.Contains(parents, parent) {
			parents = append(parents, parent)
		}
	}
	return parents
}

// indexSuccessors is a counting sort. While it fills a list, starts[id+1] moves from the list's start to its end.
func (w *wiki) indexSuccessors() {
	w.starts = make([]uint32, w.pages+3)
	w.members = make([]uint32, len(w.arcs))
	for _, a := range w.arcs {
		w.starts[a.Parent+2]++
	}
	for i := 1; i < len(w.starts); i++ {
		w.starts[i] += w.starts[i-1]
	}
	for _, a := range w.arcs {
		w.members[w.starts[a.Parent+1]] = a.Child
		w.starts[a.Parent+1]++
	}
}

func (w *wiki) writeArcs(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	for _, a := range w.arcs {
		fmt.Fprintf(out, "%d, %d\n", a.Parent, a.Child)
	}
	return errors.Join(out.Flush(), file.Close())
}

// search is a plain breadth-first search over uncompressed arrays. It reuses the queue given.
func (w *wiki) search(queue []uint32, start uint32, depth int) []uint32 {
	seen := make([]uint64, w.pages/64+1)
	seen[start/64] |= 1 << (start % 64)
	queue = append(queue[:0], start)
	for next := 0; depth > 0 && next < len(queue); depth-- {
		for levelEnd := len(queue); next < levelEnd; next++ {
			parent := queue[next]
			for _, id := range w.members[w.starts[parent]:w.starts[parent+1]] {
				if seen[id/64]&(1<<(id%64)) == 0 {
					seen[id/64] |= 1 << (id % 64)
					queue = append(queue, id)
				}
			}
		}
	}
	return queue
}

// timePlainSearch returns the milliseconds of CPU time that reaching every page takes.
func (w *wiki) timePlainSearch(rounds int) (float64, error) {
	queue := make([]uint32, w.pages)
	runtime.GC()
	var times []float64
	for range rounds {
		before, err := ownCPUTime()
		if err != nil {
			return 0, err
		}
		w.search(queue, w.categories[0], math.MaxInt)
		after, err := ownCPUTime()
		if err != nil {
			return 0, err
		}
		times = append(times, milliseconds(after-before))
	}
	return median(times), nil
}

// midSizedCategory picks one that has 2,500 to 5,000 pages within five levels, or in a small wiki
// a like share. It returns those pages too.
func (w *wiki) midSizedCategory() (uint32, []uint32) {
	least := min(2500, w.pages/20)
	for {
		category := w.categories[w.random.IntN(len(w.categories))]
		below := w.search(nil, category, 5)
		if len(below) >= least && len(below) <= 2*least {
			return category, below
		}
	}
}
