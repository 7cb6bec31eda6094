package store

import (
	"cmp"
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

// found is what start-up has learnt about one graph.
type found struct {
	*Graph
	hasImport            bool
	damage, importDamage error
}

// load reads everything before it changes anything, so that a folder which it refuses stays as it is.
func (s *Store) load() error {
	names, err := s.fs.List(s.dir)
	if err != nil {
		return err
	}
	slices.Sort(names)
	var all []*found
	var loading errgroup.Group
	loading.SetLimit(runtime.GOMAXPROCS(0))
	for _, file := range names {
		stem, isGraph := strings.CutSuffix(file, graphSuffix)
		number, name, _ := strings.Cut(stem, "-")
		if serial, err := strconv.ParseUint(number, 10, 63); isGraph && err == nil {
			f := &found{Graph: s.newGraph(serial, stem, name)}
			_, f.hasImport = slices.BinarySearch(names, stem+importSuffix)
			all = append(all, f)
			loading.Go(f.read)
		}
	}
	if err := loading.Wait(); err != nil {
		return err
	}

	slices.SortFunc(all, func(a, b *found) int { return cmp.Compare(a.serial, b.serial) })
	importing, arcs := map[string]bool{}, 0
	for _, f := range all {
		s.serial = f.serial
		if err := s.admit(f); err != nil {
			return err
		}
		importing[f.path+importSuffix] = f.State().Importing
		arcs += f.State().Arcs.ArcCount()
	}
	for _, file := range names {
		path := s.fs.PathJoin(s.dir, file)
		unfinished := strings.HasSuffix(file, graphSuffix+tempSuffix) || strings.HasSuffix(file, importSuffix+tempSuffix)
		if unfinished || strings.HasSuffix(file, importSuffix) && !importing[path] {
			if err := s.remove(path); err != nil {
				return err
			}
		}
	}
	if arcs >= largeGraph {
		debug.FreeOSMemory()
	}
	return nil
}

// read tells damage, which it notes, from errors that may pass, which it returns.
func (f *found) read() error {
	switch err := f.loadArcs(); {
	case errors.Is(err, errDamaged), errors.Is(err, graph.ErrMalformed):
		f.damage = err
		return nil
	case err != nil:
		return fmt.Errorf("read %s: %w", f.path+graphSuffix, err)
	case !f.hasImport:
		return nil
	}
	switch err := f.loadImport(); {
	case errors.Is(err, errDamaged):
		f.importDamage = err
	case err != nil:
		return fmt.Errorf("read %s: %w", f.path+importSuffix, err)
	}
	return nil
}

func (g *Graph) loadArcs() error {
	path := g.path + graphSuffix
	return readRecords(g.store.fs, path, func(r *recordReader) error {
		record, err := r.next()
		if err != nil {
			return err
		}
		first, err := decodeLabel(record)
		if err != nil {
			return err
		}
		g.name = first.name
		var arcs *graph.Graph
		err = r.stream(func(body io.Reader, size int64) (err error) {
			arcs, err = graph.ReadSnapshot(body, size)
			return err
		})
		if err != nil {
			return err
		}
		g.snapshotSize = r.offset

		log := replay{meta: first.meta}
		err = r.untilEnd(func() error {
			record, err := r.next()
			if err != nil {
				return err
			}
			return log.take(record)
		})
		if err != nil {
			return err
		}
		// A process that was killed may have left its last record unsynced.
		g.stale = r.file.Sync() != nil
		g.file = journal{store: g.store, path: path, end: r.offset}
		arcs = arcs.Apply(graph.Net(log.added, log.removed))
		g.state.Store(&State{Arcs: arcs, Meta: log.meta, lastImport: first.lastImport})
		return nil
	})
}

// admit enters a graph under its name. Graphs must come oldest first.
func (s *Store) admit(f *found) error {
	path := f.path + graphSuffix
	if f.importDamage != nil {
		s.log.Error("a graph's unfinished import is damaged and has been discarded", "graph", f.name, "cause", f.importDamage)
	}
	if f.damage != nil {
		if err := s.fs.Rename(path, f.path+damagedSuffix); err != nil {
			return fmt.Errorf("set a damaged graph aside: %w", err)
		}
		s.log.Error("a graph is damaged: its file has been set aside, and it starts empty",
			"graph", f.name, "file", f.path+damagedSuffix, "cause", f.damage)
		if !protocol.ValidName(f.name) {
			return nil
		}
		if err := s.remove(f.path + importSuffix); err != nil {
			return err
		}
		f.restore(context.Background())
	}
	// This happens when a file is copied in from a backup.
	if older := s.graphs[f.name]; older != nil {
		if err := s.fs.Rename(older.path+graphSuffix, older.path+damagedSuffix); err != nil {
			return fmt.Errorf("set an older graph of the same name aside: %w", err)
		}
		s.log.Warn("two files hold the same graph: the older has been set aside", "graph", f.name, "file", older.path+damagedSuffix)
	}
	s.graphs[f.name] = f.Graph
	return nil
}
