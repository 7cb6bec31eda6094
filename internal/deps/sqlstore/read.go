package sqlstore

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	selectHeads    = "SELECT id, head FROM deps_heads"
	selectContents = "SELECT id, content FROM deps_contents"
	// edgesAtOnce is how many more edges than one dependency may have are read by a statement about many.
	edgesAtOnce = 4096
)

// tables is the [store.Tables] of a store.
type tables struct{ *Store }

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

func (t tables) Dependents(ctx context.Context, shard int, after []store.Edge, limitEach int) ([][]store.ID, error) {
	s, done := t.session(ctx, shard)
	defer done()
	var fromStart []store.ID
	for _, edge := range after {
		if edge.Dependent == (store.ID{}) {
			fromStart = append(fromStart, edge.Dependency)
		}
	}
	first := s.firstDependents(fromStart, limitEach)
	found := make([][]store.ID, len(after))
	for i, edge := range after {
		if found[i] = first[edge.Dependency]; edge.Dependent != (store.ID{}) {
			start := appendBytes(append(s.where("SELECT dependent FROM deps_edges"), " AND dependency = "...), edge.Dependency[:])
			found[i] = s.idsAfter(start, "dependent", edge.Dependent, limitEach)
		}
	}
	return found, s.err
}

// firstDependents reads the edges of many dependencies as one range. Where a hub fills an answer, it goes on after that hub.
func (s *session) firstDependents(dependencies []store.ID, limitEach int) map[store.ID][]store.ID {
	slices.SortFunc(dependencies, store.CompareIDs)
	found := map[store.ID][]store.ID{}
	for rest := slices.Compact(dependencies); len(rest) > 0 && s.err == nil; {
		part := rest[:min(len(rest), keysAtOnce)]
		rows, limit := 0, min(limitEach*len(part), limitEach+edgesAtOnce)
		var edge store.Edge
		s.query(fmt.Appendf(appendIn(s.where("SELECT dependency, dependent FROM deps_edges"), "dependency", part), " ORDER BY dependency, dependent LIMIT %d", limit), func() error {
			if rows++; len(found[edge.Dependency]) < limitEach {
				found[edge.Dependency] = append(found[edge.Dependency], edge.Dependent)
			}
			return nil
		}, idColumn{&edge.Dependency}, idColumn{&edge.Dependent})
		switch {
		case rows < limit:
			rest = rest[len(part):]
		case len(found[edge.Dependency]) == limitEach:
			rest = rest[slices.Index(part, edge.Dependency)+1:]
		default:
			delete(found, edge.Dependency)
			rest = rest[slices.Index(part, edge.Dependency):]
		}
	}
	return found
}

func (s *session) idsAfter(start []byte, column string, after store.ID, limit int) (ids []store.ID) {
	var id store.ID
	statement := fmt.Appendf(appendBytes(fmt.Appendf(start, " AND %s > ", column), after[:]), " ORDER BY %s LIMIT %d", column, limit)
	s.query(statement, func() error { ids = append(ids, id); return nil }, idColumn{&id})
	return ids
}

func (t tables) IDs(ctx context.Context, shard int, after store.ID, limit int) ([]store.ID, error) {
	s, done := t.session(ctx, shard)
	defer done()
	ids := s.idsAfter(s.where("SELECT id FROM deps_contents"), "id", after, limit)
	return ids, s.err
}

func (t tables) Queue(ctx context.Context, shard int, after store.Entry, limit int) (entries []store.Entry, err error) {
	s, done := t.session(ctx, shard)
	defer done()
	b := fmt.Appendf(s.where("SELECT place, id FROM deps_queues"), " AND queue = %d", after.Queue)
	if after != after.Queue.Start() {
		b = append(appendBytes(fmt.Appendf(b, " AND (place > %d OR place = %[1]d AND id > ", after.Position), after.ID[:]), ')')
	}
	entry := store.Entry{Queue: after.Queue}
	s.query(fmt.Appendf(b, " ORDER BY place, id LIMIT %d", limit), func() error { entries = append(entries, entry); return nil }, &entry.Position, idColumn{&entry.ID})
	return entries, s.err
}

func (t tables) Counts(ctx context.Context, shard int) (sum store.Counts, err error) {
	s, done := t.session(ctx, shard)
	defer done()
	var slot store.Counts
	into := make([]any, len(slot))
	for i := range slot {
		into[i] = &slot[i]
	}
	s.query(s.where("SELECT "+strings.Join(countColumns[:], ", ")+" FROM deps_counts"), func() error { sum.Add(slot); return nil }, into...)
	return sum, s.err
}
