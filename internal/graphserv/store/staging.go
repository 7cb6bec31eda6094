package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/wikisync/wikisync/internal/base/varint"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// An import's file holds the import's number and then a record for each batch of arcs.
// The snapshot that commits it carries the same number, which makes the file obsolete
// at the moment at which the arcs are replaced.

// BeginImport starts an empty staging area, in place of an earlier one.
func (g *Graph) BeginImport(ctx context.Context) error {
	return g.write(ctx, func(next *State) error {
		if err := g.rewriteIfStale(ctx, next); err != nil {
			return err
		}
		number := binary.AppendUvarint(nil, next.lastImport+1)
		file, err := g.store.replaceFile(ctx, g.path+importSuffix, bytesBody(number))
		if errors.Is(err, errDirNotSynced) {
			g.discardImport(next)
		}
		if err != nil {
			return err
		}
		g.staging = file
		next.Importing = true
		next.Staged = 0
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
		if err := g.rewriteIfStale(ctx, next); err != nil {
			return err
		}
		err := g.staging.append(ctx, func(w io.Writer) error { return writeArcs(w, list.Chunks()...) })
		g.staging.close()
		if errors.Is(err, errTruncated) {
			g.discardImport(next)
		}
		if err != nil {
			return err
		}
		next.Staged = staged
		g.state.Store(next)
		return nil
	})
}

// CommitImport replaces the arcs by the staged ones, and ends the staging.
func (g *Graph) CommitImport(ctx context.Context) error {
	return g.write(ctx, func(next *State) error {
		if !next.Importing {
			return ErrNoImport
		}
		g.stopCompaction()
		expectArcs(g.store.arcCount())
		staged := func(visit func([]arc.Arc)) error { return g.readStaged(ctx, next.Staged, visit) }
		arcs, err := graph.BuildFrom(ctx, int(next.Staged), staged)
		if errors.Is(err, errDamaged) || errors.Is(err, fs.ErrNotExist) {
			g.discardImport(next)
			return fmt.Errorf("the import must be begun again: %w", err)
		}
		if err != nil {
			return err
		}
		next.Arcs = arcs
		next.lastImport++
		next.endImport()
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
		err := g.store.fs.Remove(g.path + importSuffix)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		// The file is gone, so the import has ended even if the folder cannot be synced.
		next.endImport()
		g.state.Store(next)
		return syncDir(g.store.fs, g.store.dir)
	})
}

func (s *State) endImport() {
	s.Importing = false
	s.Staged = 0
}

// rewriteIfStale rewrites a stale graph file, since the import's file counts only if its number follows that file's.
func (g *Graph) rewriteIfStale(ctx context.Context, next *State) error {
	if !g.stale {
		return nil
	}
	err := g.checkpoint(ctx, next)
	*next = *g.State()
	return err
}

// discardImport ends a staging whose file can no longer be trusted.
func (g *Graph) discardImport(next *State) {
	g.store.discard(g.path + importSuffix)
	next.endImport()
	g.state.Store(next)
}

// readStaged visits the first rows of the staging area; a failed write may have left more.
func (g *Graph) readStaged(ctx context.Context, rows int64, visit func([]arc.Arc)) error {
	var batch []byte
	var chunk []arc.Arc
	readBatch := func(body io.Reader, size int64) error {
		batch = slices.Grow(batch[:0], int(size))[:size]
		_, err := io.ReadFull(body, batch)
		return err
	}
	return readRecords(g.store.fs, g.path+importSuffix, func(r *recordReader) error {
		// The first record is the import's number.
		if _, err := r.next(); err != nil {
			return err
		}
		for rows > 0 {
			// A batch is visited only once it has passed its checksum.
			if err := r.stream(readBatch); err != nil {
				return err
			}
			rows -= int64(len(batch) / arcSize)
			for piece := range slices.Chunk(batch, writeSize) {
				if err := ctx.Err(); err != nil {
					return err
				}
				for chunk = chunk[:0]; len(piece) >= arcSize; piece = piece[arcSize:] {
					chunk = append(chunk, decodeArc(piece))
				}
				visit(chunk)
			}
		}
		return nil
	})
}

// loadImport takes up the staging area that the import's file holds, unless it has been committed.
func (g *Graph) loadImport(r *recordReader) error {
	state := *g.State()
	first, err := r.next()
	if err != nil {
		return err
	}
	fields := varint.NewDecoder(first)
	if fields.Number() != state.lastImport+1 {
		return nil
	}
	err = r.untilEnd(func() error {
		size, err := r.skip()
		if err != nil {
			return err
		}
		state.Staged += size / arcSize
		return nil
	})
	if err != nil {
		return err
	}
	if err := r.file.Sync(); err != nil {
		return err
	}
	state.Importing = true
	g.staging = journal{store: g.store, path: g.path + importSuffix, end: r.offset}
	g.state.Store(&state)
	return nil
}
