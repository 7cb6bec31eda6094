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

const fillAtOnce = 20_000

// load fills the store unless an earlier run has, and prints its size.
func (s *subject) load(ctx context.Context) error {
	if _, err := os.Stat(s.path("loaded")); err != nil {
		started := time.Now()
		if err := errors.Join(os.RemoveAll(s.path("")), os.MkdirAll(s.path(""), 0o700)); err != nil {
			return err
		}
		if err := s.create(ctx); err != nil {
			return err
		}
		if err := os.WriteFile(s.path("loaded"), nil, 0o600); err != nil {
			return err
		}
		fmt.Fprintf(s.out, "%s: loaded in %.0f s\n", s, time.Since(started).Seconds())
	}
	var size int64
	err := filepath.WalkDir(s.path("data"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !slices.Contains([]string{".sst", ".ibd"}, filepath.Ext(path)) {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	fmt.Fprintf(s.out, "%s: %d bytes on disk for each resource\n", s, size/int64(s.graph))
	return err
}

func (s *subject) create(ctx context.Context) error {
	if s.kind == "embedded" {
		kept, err := embedded.Open(s.path("data"), embedded.Options{})
		if err != nil {
			return err
		}
		return errors.Join(s.graph.fill(ctx, kept), kept.Compact(ctx), kept.Close())
	}
	// A load that is cut short starts again, so it need not be durable.
	database, err := s.startMariaDB(ctx, "--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0")
	if err != nil {
		return err
	}
	defer database.stop()
	kept, err := sqlstore.Open(ctx, s.dsn())
	if err != nil {
		return err
	}
	return errors.Join(s.graph.fill(ctx, kept), kept.Close())
}

// fill writes what the engine would have written, but in the order of the keys.
func (g graph) fill(ctx context.Context, into store.Filler) error {
	ids, order := make([]store.ID, g), make([]int32, g)
	for i := range ids {
		ids[i], order[i] = store.IDOf(urlOf(i)), int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return store.CompareIDs(ids[a], ids[b]) })
	dependents := make([][]int32, g)
	for _, i := range order {
		for _, dependency := range g.dependenciesOf(int(i), 0) {
			dependents[dependency] = append(dependents[dependency], i)
		}
	}
	for part := range slices.Chunk(order, fillAtOnce) {
		rows := make([]*store.Row, len(part))
		for k, i := range part {
			u, at := g.update(int(i), 0, loaded), loaded.UnixNano()
			rows[k] = &store.Row{
				ID: ids[i], Head: store.Head{Known: true, Timestamp: at, AsOf: at, Changed: at, Rank: at + 64*int64(i)},
				Content: store.Content{URL: u.URL, Hash: u.Hash, Dependencies: u.Dependencies},
			}
			if len(dependents[i]) > 0 {
				rows[k].Head.Users = store.SetOf(0)
			}
		}
		if err := errors.Join(into.Fill(ctx, rows, nil), ctx.Err()); err != nil {
			return err
		}
	}
	var edges []store.Edge
	for _, i := range order {
		for _, dependent := range dependents[i] {
			if edges = append(edges, store.Edge{Dependency: ids[i], Dependent: ids[dependent]}); len(edges) < 5*fillAtOnce {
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
