package store

import (
	"os"
	"runtime/debug"
	"sync"
)

const (
	// manyArcs take about 150 MB.
	manyArcs = 32 << 20
	// tightGCPercent keeps garbage small beside the graphs. They hold no pointers,
	// so a collection costs little however large they are.
	tightGCPercent = 20
)

var tightenCollector = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(tightGCPercent)
	}
})

// expectArcs is told how many arcs the process is about to hold. If they are many, they are most of its heap,
// and the garbage collector would by default let the process grow to twice their size.
func expectArcs(count int64) {
	if count >= manyArcs {
		tightenCollector()
	}
}

// arcCount includes the arcs that are being imported.
func (s *Store) arcCount() (count int64) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, g := range s.graphs {
		state := g.State()
		count += int64(state.Arcs.ArcCount()) + state.Staged
	}
	return count
}
