package embedded

import (
	"bytes"
	"context"
	"iter"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// set describes a kind of key that is read in order.
type set[T comparable] struct {
	prefix   byte
	keyOf    func(buffer []byte, member T) []byte
	memberOf func(key []byte) T
	// changesIn picks the set's part of a buffer.
	changesIn func(*buffer) *changes[T]
}

var (
	edgeSet = set[store.Edge]{
		prefix:    edgePrefix,
		keyOf:     edgeKey,
		memberOf:  edgeOfKey,
		changesIn: func(b *buffer) *changes[store.Edge] { return &b.edges },
	}
	entrySet = set[store.Entry]{
		prefix:    queuePrefix,
		keyOf:     entryKey,
		memberOf:  entryOfKey,
		changesIn: func(b *buffer) *changes[store.Entry] { return &b.entries },
	}
	idSet = set[store.ID]{
		prefix:    contentPrefix,
		keyOf:     func(buffer []byte, id store.ID) []byte { return idKey(buffer, contentPrefix, id) },
		memberOf:  idOfKey,
		changesIn: func(b *buffer) *changes[store.ID] { return &b.ids },
	}
)

// lastID is above all others.
var lastID = store.ID(bytes.Repeat([]byte{0xff}, idSize))

// read returns the first members in each of some intervals, as Pebble and the buffers have them together.
func (kind set[T]) read(s *Store, intervals []interval[T], limitEach int) ([][]T, error) {
	keys, err := s.db.NewIter(withPrefix(kind.prefix))
	if err != nil {
		return nil, err
	}
	found := make([][]T, len(intervals))
	for i, within := range intervals {
		members := kind.stored(keys, within)
		members = kind.changesIn(s.previous).applyTo(members, within)
		members = kind.changesIn(s.current).applyTo(members, within)
		for member := range members {
			found[i] = append(found[i], member)
			if len(found[i]) >= limitEach {
				break
			}
		}
		if keys.Error() != nil {
			break // Close returns the error.
		}
	}
	return found, keys.Close()
}

// readOne is read for a single interval.
func (kind set[T]) readOne(s *Store, within interval[T], limit int) ([]T, error) {
	found, err := kind.read(s, []interval[T]{within}, limit)
	if err != nil {
		return nil, err
	}
	return found[0], nil
}

// stored returns the members that Pebble has in an interval.
func (kind set[T]) stored(keys *pebble.Iterator, within interval[T]) iter.Seq[T] {
	return func(yield func(T) bool) {
		// With an upper bound, Pebble does not step over the deleted keys that lie beyond the interval.
		keys.SetBounds(justAfter(kind.keyOf(nil, within.after)), justAfter(kind.keyOf(nil, within.last)))
		for keys.First(); keys.Valid(); keys.Next() {
			if !yield(kind.memberOf(keys.Key())) {
				return
			}
		}
	}
}

func (tx *transaction) Dependents(_ context.Context, _ int, after []store.Edge, limitEach int) ([][]store.ID, error) {
	intervals := make([]interval[store.Edge], len(after))
	for i, edge := range after {
		last := store.Edge{Dependency: edge.Dependency, Dependent: lastID}
		intervals[i] = interval[store.Edge]{after: edge, last: last}
	}
	found, err := edgeSet.read(tx.Store, intervals, limitEach)
	dependents := make([][]store.ID, len(found))
	for i, edges := range found {
		for _, edge := range edges {
			dependents[i] = append(dependents[i], edge.Dependent)
		}
	}
	return dependents, err
}

func (tx *transaction) Queue(_ context.Context, _ int, after store.Entry, limit int) ([]store.Entry, error) {
	// Queue entries move only when the heads are written.
	tx.writeHeads()
	if after != after.Queue.Start() {
		return tx.readQueue(after, limit)
	}
	return tx.queueCaches[after.Queue].first(after.Queue, limit, tx.readQueue)
}

func (tx *transaction) readQueue(after store.Entry, limit int) ([]store.Entry, error) {
	last := store.Entry{Queue: after.Queue, Position: math.MaxInt64, ID: lastID}
	return entrySet.readOne(tx.Store, interval[store.Entry]{after: after, last: last}, limit)
}

func (tx *transaction) IDs(_ context.Context, _ int, after store.ID, limit int) ([]store.ID, error) {
	return idSet.readOne(tx.Store, interval[store.ID]{after: after, last: lastID}, limit)
}
