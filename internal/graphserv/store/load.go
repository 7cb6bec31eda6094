package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

const (
	graphSuffix   = ".graph"
	importSuffix  = ".import"
	damagedSuffix = ".damaged"

	// nameInFile is how much of a graph's name goes into the names of its files.
	nameInFile = 200
)

// fileStem names a graph's files. The serial number keeps the order of creation, and tells
// apart names that differ only in case. The name is there for a file too damaged to give it.
func fileStem(serial uint64, name string) string {
	if len(name) > nameInFile {
		name = name[:nameInFile] + "~"
	}
	return fmt.Sprintf("%06d-%s", serial, name)
}

// parseFileStem is the reverse of fileStem.
func parseFileStem(stem string) (serial uint64, name string, ok bool) {
	number, name, _ := strings.Cut(stem, "-")
	serial, err := strconv.ParseUint(number, 10, 63)
	return serial, name, err == nil
}

// loadedGraph is a graph with what start-up has learnt about its files.
type loadedGraph struct {
	*Graph
	hasImportFile bool
	damage        error
	importDamage  error
}

// load reads everything before it changes anything, so that a folder which it refuses stays as it is.
func (s *Store) load() error {
	files, err := s.fs.List(s.dir)
	if err != nil {
		return err
	}
	slices.Sort(files)
	graphs, err := s.readGraphs(files)
	if err != nil {
		return err
	}

	arcs := 0
	for _, g := range graphs {
		s.serial = g.serial
		if err := s.register(g); err != nil {
			return err
		}
		arcs += g.State().Arcs.ArcCount()
	}
	if err := s.removeObsoleteFiles(files, graphs); err != nil {
		return err
	}
	expectArcs(s.arcCount())
	if arcs >= largeGraph {
		debug.FreeOSMemory()
	}
	return nil
}

// readGraphs reads the graphs among the files, whose names must be sorted. It returns them oldest first.
func (s *Store) readGraphs(files []string) ([]*loadedGraph, error) {
	var graphs []*loadedGraph
	var reading errgroup.Group
	reading.SetLimit(runtime.GOMAXPROCS(0))
	for _, file := range files {
		stem, isGraph := strings.CutSuffix(file, graphSuffix)
		serial, name, ok := parseFileStem(stem)
		if !isGraph || !ok {
			continue
		}
		g := &loadedGraph{Graph: s.newGraph(serial, stem, name)}
		_, g.hasImportFile = slices.BinarySearch(files, stem+importSuffix)
		graphs = append(graphs, g)
		reading.Go(g.read)
	}
	if err := reading.Wait(); err != nil {
		return nil, err
	}
	slices.SortFunc(graphs, func(a, b *loadedGraph) int { return compareAge(a.Graph, b.Graph) })
	return graphs, nil
}

// removeObsoleteFiles removes the files that were never finished, and those of imports that have ended.
func (s *Store) removeObsoleteFiles(files []string, graphs []*loadedGraph) error {
	inUse := map[string]bool{}
	for _, g := range graphs {
		inUse[g.path+importSuffix] = g.State().Importing
	}
	for _, file := range files {
		path := s.fs.PathJoin(s.dir, file)
		isUnfinished := strings.HasSuffix(file, graphSuffix+tempSuffix) ||
			strings.HasSuffix(file, importSuffix+tempSuffix)
		isEndedImport := strings.HasSuffix(file, importSuffix) && !inUse[path]
		if !isUnfinished && !isEndedImport {
			continue
		}
		if err := s.remove(path); err != nil {
			return err
		}
	}
	return nil
}

// read tells damage, which it notes, from errors that may pass, which it returns.
func (g *loadedGraph) read() error {
	graphPath := g.path + graphSuffix
	err := readRecords(g.store.fs, graphPath, g.loadArcs)
	if errors.Is(err, errDamaged) || errors.Is(err, graph.ErrMalformed) {
		g.damage = err
		return nil
	}
	if err != nil {
		return fmt.Errorf("read %s: %w", graphPath, err)
	}
	if !g.hasImportFile {
		return nil
	}

	importPath := g.path + importSuffix
	err = readRecords(g.store.fs, importPath, g.loadImport)
	if errors.Is(err, errDamaged) {
		g.importDamage = err
		return nil
	}
	if err != nil {
		return fmt.Errorf("read %s: %w", importPath, err)
	}
	return nil
}

// loadArcs reads the graph's file: its first record, the snapshot and the log.
func (g *Graph) loadArcs(r *recordReader) error {
	first, err := r.next()
	if err != nil {
		return err
	}
	info, err := decodeGraphInfo(first)
	if err != nil {
		return err
	}
	g.name = info.name

	var arcs *graph.Graph
	err = r.stream(func(body io.Reader, size int64) (err error) {
		arcs, err = graph.ReadSnapshot(body, size)
		return err
	})
	if err != nil {
		return err
	}
	g.snapshotSize = r.offset

	log := replay{meta: info.meta}
	err = r.untilEnd(func() error {
		record, err := r.next()
		if err != nil {
			return err
		}
		return log.apply(record)
	})
	if err != nil {
		return err
	}
	// A process that was killed may have left its last record unsynced.
	if err := r.file.Sync(); err != nil {
		g.stale = true
	}
	g.file = journal{store: g.store, path: g.path + graphSuffix, end: r.offset}
	arcs = arcs.Apply(graph.Net(log.added, log.removed))
	g.state.Store(&State{Arcs: arcs, Meta: log.meta, lastImport: info.lastImport})
	return nil
}

// register enters a graph under its name, and sets damaged and older files aside. Graphs must come oldest first.
func (s *Store) register(g *loadedGraph) error {
	if g.importDamage != nil {
		s.log.Error("a graph's unfinished import is damaged and has been discarded",
			"graph", g.name, "cause", g.importDamage)
	}
	if g.damage != nil {
		if err := g.setFileAside(); err != nil {
			return fmt.Errorf("set a damaged graph aside: %w", err)
		}
		s.log.Error("a graph is damaged: its file has been set aside, and it starts empty",
			"graph", g.name, "file", g.path+damagedSuffix, "cause", g.damage)
		if !protocol.ValidName(g.name) {
			return nil
		}
		if err := s.remove(g.path + importSuffix); err != nil {
			return err
		}
		g.restore(context.Background())
	}
	// This happens when a file is copied in from a backup.
	if older := s.graphs[g.name]; older != nil {
		if err := older.setFileAside(); err != nil {
			return fmt.Errorf("set an older graph of the same name aside: %w", err)
		}
		s.log.Warn("two files hold the same graph: the older has been set aside",
			"graph", g.name, "file", older.path+damagedSuffix)
	}
	s.graphs[g.name] = g.Graph
	return nil
}

func (g *Graph) setFileAside() error {
	return g.store.fs.Rename(g.path+graphSuffix, g.path+damagedSuffix)
}
