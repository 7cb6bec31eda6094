package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/embedded"
	"github.com/wikisync/wikisync/internal/deps/sqlstore"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// rowsAtOnce and edgesAtOnce bound one call of Fill.
const (
	rowsAtOnce  = 20_000
	edgesAtOnce = 100_000
)

// load fills the store unless an earlier run has, and prints its size.
func (s *subject) load(ctx context.Context) error {
	if !s.isLoaded() {
		if err := s.loadAnew(ctx); err != nil {
			return err
		}
	}
	size, err := sizeOfTables(s.path("data"))
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "%s: %d bytes on disk for each resource\n", s, size/int64(s.graph))
	return nil
}

// isLoaded looks for the file that is written after a whole load.
func (s *subject) isLoaded() bool {
	_, err := os.Stat(s.path("loaded"))
	return err == nil
}

func (s *subject) loadAnew(ctx context.Context) error {
	started := time.Now()
	if err := os.RemoveAll(s.path("")); err != nil {
		return err
	}
	if err := os.MkdirAll(s.path(""), 0o700); err != nil {
		return err
	}
	if err := s.create(ctx); err != nil {
		return err
	}
	if err := os.WriteFile(s.path("loaded"), nil, 0o600); err != nil {
		return err
	}
	fmt.Fprintf(s.out, "%s: loaded in %.0f s\n", s, time.Since(started).Seconds())
	return nil
}

// sizeOfTables adds up Pebble's and InnoDB's files of data, without their logs.
func sizeOfTables(dir string) (int64, error) {
	var size int64
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if !slices.Contains([]string{".sst", ".ibd"}, filepath.Ext(path)) {
			return nil
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		size += info.Size()
		return nil
	})
	return size, err
}

func (s *subject) create(ctx context.Context) error {
	if s.kind == "embedded" {
		db, err := embedded.Open(s.path("data"), embedded.Options{})
		if err != nil {
			return err
		}
		return errors.Join(s.graph.fill(ctx, db), db.Compact(ctx), db.Close())
	}
	// A load that is cut short starts again, so it need not be durable.
	database, err := s.startMariaDB(ctx, "--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0")
	if err != nil {
		return err
	}
	defer database.stop()
	db, err := sqlstore.Open(ctx, s.dsn())
	if err != nil {
		return err
	}
	return errors.Join(s.graph.fill(ctx, db), db.Close())
}

// fill writes what the engine would have written, but in the order of the keys.
func (g graph) fill(ctx context.Context, into store.Filler) error {
	sorted := g.sortByID()
	if err := sorted.fillRows(ctx, into); err != nil {
		return err
	}
	return sorted.fillEdges(ctx, into)
}

// sortedGraph is a graph with its resources in the order of their ids.
type sortedGraph struct {
	graph
	order []int32
	// ids and dependents have a member for each resource, by its number. Dependents are in order too.
	ids        []store.ID
	dependents [][]int32
}

func (g graph) sortByID() *sortedGraph {
	sorted := &sortedGraph{
		graph:      g,
		order:      make([]int32, g),
		ids:        make([]store.ID, g),
		dependents: make([][]int32, g),
	}
	for i := range int(g) {
		sorted.order[i] = int32(i)
		sorted.ids[i] = store.IDOf(urlOf(i))
	}
	slices.SortFunc(sorted.order, func(a, b int32) int { return store.CompareIDs(sorted.ids[a], sorted.ids[b]) })
	for _, resource := range sorted.order {
		for _, dependency := range g.dependenciesOf(int(resource), 0) {
			sorted.dependents[dependency] = append(sorted.dependents[dependency], resource)
		}
	}
	return sorted
}

func (g *sortedGraph) fillRows(ctx context.Context, into store.Filler) error {
	for part := range slices.Chunk(g.order, rowsAtOnce) {
		rows := make([]*store.Row, len(part))
		for i, resource := range part {
			rows[i] = g.row(int(resource))
		}
		if err := errors.Join(into.Fill(ctx, rows, nil), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (g *sortedGraph) row(resource int) *store.Row {
	update := g.update(resource, 0, loadTime)
	at := loadTime.UnixNano()
	row := &store.Row{
		ID:      g.ids[resource],
		Head:    store.Head{Known: true, Timestamp: at, AsOf: at, Changed: at, Rank: at + 64*int64(resource)},
		Content: store.Content{URL: update.URL, Hash: update.Hash, Dependencies: update.Dependencies},
	}
	if len(g.dependents[resource]) > 0 {
		row.Head.DependentShards = store.SetOf(0)
	}
	return row
}

func (g *sortedGraph) fillEdges(ctx context.Context, into store.Filler) error {
	var edges []store.Edge
	for _, resource := range g.order {
		for _, dependent := range g.dependents[resource] {
			edges = append(edges, store.Edge{Dependency: g.ids[resource], Dependent: g.ids[dependent]})
			if len(edges) < edgesAtOnce {
				continue
			}
			if err := errors.Join(into.Fill(ctx, nil, edges), ctx.Err()); err != nil {
				return err
			}
			edges = edges[:0]
		}
	}
	return into.Fill(ctx, nil, edges)
}
