package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	selectHeads    = "SELECT id, head FROM deps_heads"
	selectContents = "SELECT id, content FROM deps_contents"
	// extraEdges is how many edges a statement about many dependencies reads beyond the limit of one.
	extraEdges = 4096
)

// tables is the [store.Tables] of a store.
type tables struct{ *Store }

// idColumn scans an id.
type idColumn struct{ id *store.ID }

func (c idColumn) Scan(value any) error {
	b, ok := value.([]byte)
	if !ok || len(b) != len(c.id) {
		return store.ErrDamaged
	}
	*c.id = store.ID(b)
	return nil
}

func (t tables) Heads(ctx context.Context, shard int, ids []store.ID) ([]store.Head, error) {
	s, done := t.session(ctx, shard)
	defer done()
	heads := readValues(s, selectHeads, "", ids, store.DecodeHead)
	return heads, s.err
}

func (t tables) Contents(ctx context.Context, shard int, ids []store.ID) ([]store.Content, error) {
	s, done := t.session(ctx, shard)
	defer done()
	contents := readValues(s, selectContents, "", ids, store.DecodeContent)
	return contents, s.err
}

// readValues decodes a column for each id, which may repeat.
// It asks in the order of the keys, so locks are taken in that order.
func readValues[T any](s *session, selection, suffix string, ids []store.ID, decode func([]byte) (T, error)) []T {
	distinct := sortedSet(slices.Clone(ids))
	found := make(map[store.ID]T, len(distinct))
	var id store.ID
	var value sql.RawBytes
	for part := range slices.Chunk(distinct, keysAtOnce) {
		b := s.whereShard(selection)
		b = appendIn(b, "id", part)
		b = append(b, suffix...)
		s.query(b, []any{idColumn{id: &id}, &value}, func() (err error) {
			found[id], err = decode(value)
			return err
		})
	}
	values := make([]T, len(ids))
	for i, id := range ids {
		values[i] = found[id]
	}
	return values
}

// sortedSet sorts ids and drops the repeats, in place.
func sortedSet(ids []store.ID) []store.ID {
	slices.SortFunc(ids, store.CompareIDs)
	return slices.Compact(ids)
}

func (t tables) Dependents(ctx context.Context, shard int, after []store.Edge, limitEach int) ([][]store.ID, error) {
	s, done := t.session(ctx, shard)
	defer done()
	// Those that are read from the start share their statements. The others need one each.
	var fromStart []store.ID
	for _, edge := range after {
		if edge.Dependent == (store.ID{}) {
			fromStart = append(fromStart, edge.Dependency)
		}
	}
	first := s.firstDependents(fromStart, limitEach)
	found := make([][]store.ID, len(after))
	for i, edge := range after {
		if edge.Dependent == (store.ID{}) {
			found[i] = first[edge.Dependency]
			continue
		}
		b := s.whereShard("SELECT dependent FROM deps_edges")
		b = appendID(b, " AND dependency = ", edge.Dependency)
		found[i] = s.idsAfter(b, "dependent", edge.Dependent, limitEach)
	}
	return found, s.err
}

// firstDependents reads the edges of many dependencies as one range.
// Where a hub fills an answer, it goes on after that hub.
func (s *session) firstDependents(dependencies []store.ID, limitEach int) map[store.ID][]store.ID {
	found := map[store.ID][]store.ID{}
	rest := sortedSet(dependencies)
	for len(rest) > 0 && s.err == nil {
		part := rest[:min(len(rest), keysAtOnce)]
		finished := s.readEdges(part, limitEach, found)
		rest = rest[finished:]
	}
	return found
}

// readEdges sends one statement, and adds to found. It returns how many of the dependencies it has finished.
func (s *session) readEdges(dependencies []store.ID, limitEach int, found map[store.ID][]store.ID) int {
	limit := min(limitEach*len(dependencies), limitEach+extraEdges)
	b := s.whereShard("SELECT dependency, dependent FROM deps_edges")
	b = appendIn(b, "dependency", dependencies)
	b = fmt.Appendf(b, " ORDER BY dependency, dependent LIMIT %d", limit)
	var edge store.Edge
	rows := 0
	s.query(b, []any{idColumn{id: &edge.Dependency}, idColumn{id: &edge.Dependent}}, func() error {
		rows++
		if len(found[edge.Dependency]) < limitEach {
			found[edge.Dependency] = append(found[edge.Dependency], edge.Dependent)
		}
		return nil
	})
	if rows < limit {
		return len(dependencies)
	}
	last := slices.Index(dependencies, edge.Dependency)
	if len(found[edge.Dependency]) == limitEach {
		return last + 1
	}
	// The answer may have ended in the middle of the last one's edges, so those are read again.
	delete(found, edge.Dependency)
	return last
}

// idsAfter finishes the statement in b, so that it gives the next ids of a column, and runs it.
func (s *session) idsAfter(b []byte, column string, after store.ID, limit int) []store.ID {
	b = appendID(b, " AND "+column+" > ", after)
	b = fmt.Appendf(b, " ORDER BY %s LIMIT %d", column, limit)
	var ids []store.ID
	var id store.ID
	s.query(b, []any{idColumn{id: &id}}, func() error {
		ids = append(ids, id)
		return nil
	})
	return ids
}

func (t tables) IDs(ctx context.Context, shard int, after store.ID, limit int) ([]store.ID, error) {
	s, done := t.session(ctx, shard)
	defer done()
	ids := s.idsAfter(s.whereShard("SELECT id FROM deps_contents"), "id", after, limit)
	return ids, s.err
}

func (t tables) Queue(ctx context.Context, shard int, after store.Entry, limit int) ([]store.Entry, error) {
	s, done := t.session(ctx, shard)
	defer done()
	b := s.whereShard("SELECT place, id FROM deps_queues")
	b = fmt.Appendf(b, " AND queue = %d", after.Queue)
	if after != after.Queue.Start() {
		b = fmt.Appendf(b, " AND (place > %d OR place = %d", after.Position, after.Position)
		b = appendID(b, " AND id > ", after.ID)
		b = append(b, ')')
	}
	b = fmt.Appendf(b, " ORDER BY place, id LIMIT %d", limit)
	var entries []store.Entry
	entry := store.Entry{Queue: after.Queue}
	s.query(b, []any{&entry.Position, idColumn{id: &entry.ID}}, func() error {
		entries = append(entries, entry)
		return nil
	})
	return entries, s.err
}

func (t tables) Counts(ctx context.Context, shard int) (store.Counts, error) {
	s, done := t.session(ctx, shard)
	defer done()
	var sum, slot store.Counts
	into := make([]any, len(slot))
	for i := range slot {
		into[i] = &slot[i]
	}
	b := s.whereShard("SELECT " + strings.Join(countColumns[:], ", ") + " FROM deps_counts")
	s.query(b, into, func() error {
		sum.Add(slot)
		return nil
	})
	return sum, s.err
}
