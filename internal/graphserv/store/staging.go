package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// An import's file holds the import's number and then a record for each batch of arcs.
// The snapshot that commits it carries the same number, which makes the file obsolete
// at the moment at which the arcs are replaced.

// BeginImport starts an empty staging area, in place of an earlier one.
func (g *Graph) BeginImport(ctx context.Context) error {
	return g.write(ctx, func(next *State) error {
		if err := g.freshen(ctx, next); err != nil {
			return err
		}
		number := binary.AppendUvarint(nil, next.lastImport+1)
		file, err := g.store.replaceFile(ctx, g.path+importSuffix, bytesBody(number))
		if errors.Is(err, errUnsettled) {
			g.loseImport(next)
		}
		if err != nil {
			return err
		}
		g.staging, next.Importing, next.Staged = file, true, 0
		g.state.Store(next)
		return nil
	})
}

// Stage appends arcs to the staging area.
func (g *Graph) Stage(ctx context.Context, list *graph.List) error {
	return g.write(ctx, func(next *State) error {
		if !next.Importing {
			return ErrNoImport
		}
		staged := next.Staged + int64(list.Len())
		if staged > graph.MaxArcs {
			return graph.ErrTooLarge
		}
		if err := g.freshen(ctx, next); err != nil {
			return err
		}
		err := g.staging.append(ctx, arcsBody(list.Chunks()...))
		g.staging.close()
		switch {
		case errors.Is(err, errShortened):
			g.loseImport(next)
		case err == nil:
			next.Staged = staged
			g.state.Store(next)
		}
		return err
	})
}

// CommitImport replaces the arcs by the staged ones, and ends the staging.
func (g *Graph) CommitImport(ctx context.Context) error {
	return g.write(ctx, func(next *State) error {
		if !next.Importing {
			return ErrNoImport
		}
		list, err := g.readStaged(ctx, next.Staged)
		if errors.Is(err, errDamaged) || errors.Is(err, fs.ErrNotExist) {
			g.loseImport(next)
			return fmt.Errorf("the import must be begun again: %w", err)
		}
		if err != nil {
			return err
		}
		if next.Arcs, err = graph.Build(ctx, list); err != nil {
			return err
		}
		next.Importing, next.Staged = false, 0
		next.lastImport++
		if err := g.checkpoint(ctx, next); err != nil {
			return err
		}
		g.store.discard(g.path + importSuffix)
		return nil
	})
}

// AbortImport discards the staging area, if there is one.
func (g *Graph) AbortImport(ctx context.Context) error {
	return g.write(ctx, func(next *State) error {
		if err := g.store.fs.Remove(g.path + importSuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		next.Importing, next.Staged = false, 0
		g.state.Store(next)
		return syncDir(g.store.fs, g.store.dir)
	})
}

// freshen rewrites a stale graph file, on which the worth of the import's file depends.
func (g *Graph) freshen(ctx context.Context, next *State) error {
	if !g.stale {
		return nil
	}
	err := g.checkpoint(ctx, next)
	*next = *g.State()
	return err
}

// loseImport ends a staging whose file can no longer be trusted.
func (g *Graph) loseImport(next *State) {
	g.store.discard(g.path + importSuffix)
	next.Importing, next.Staged = false, 0
	g.state.Store(next)
}

// readStaged returns the first rows of the staging area; a failed write may have left more.
func (g *Graph) readStaged(ctx context.Context, rows int64) (*graph.List, error) {
	list := &graph.List{}
	buffer := make([]byte, min(rows*arcSize+arcSize, writeSize))
	readBatch := func(body io.Reader, size int64) error {
		for size > 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			piece := buffer[:min(size, int64(len(buffer)))]
			if _, err := io.ReadFull(body, piece); err != nil {
				return err
			}
			for size -= int64(len(piece)); len(piece) >= arcSize; piece = piece[arcSize:] {
				list.Add(decodeArc(piece))
			}
		}
		return nil
	}
	return list, readRecords(g.store.fs, g.path+importSuffix, func(r *recordReader) error {
		_, err := r.next()
		for err == nil && int64(list.Len()) < rows {
			err = r.stream(readBatch)
		}
		return err
	})
}

// loadImport takes up the staging area that the file holds, unless it has been committed.
func (g *Graph) loadImport() error {
	path, state := g.path+importSuffix, *g.State()
	return readRecords(g.store.fs, path, func(r *recordReader) error {
		first, err := r.next()
		if err != nil {
			return err
		}
		if number, _ := binary.Uvarint(first); number != state.lastImport+1 {
			return nil
		}
		counted := r.offset
		err = r.untilEnd(func() error {
			err := r.stream(func(body io.Reader, _ int64) error {
				_, err := io.Copy(io.Discard, body)
				return err
			})
			if err == nil {
				state.Staged += (r.offset - counted - recordHeadSize) / arcSize
				counted = r.offset
			}
			return err
		})
		if err == nil {
			err = r.file.Sync()
		}
		if err != nil {
			return err
		}
		state.Importing = true
		g.staging = journal{store: g.store, path: path, end: r.offset}
		g.state.Store(&state)
		return nil
	})
}
