package embedded

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

func (tx *transaction) Heads(_ context.Context, _ int, ids []store.ID) ([]store.Head, error) {
	heads := make([]store.Head, len(ids))
	err := tx.readHeads(ids, func(i int) *store.Head { return &heads[i] })
	return heads, err
}

func (tx *transaction) Contents(_ context.Context, _ int, ids []store.ID) ([]store.Content, error) {
	contents := make([]store.Content, len(ids))
	err := tx.readContents(ids, func(i int) *store.Content { return &contents[i] })
	return contents, err
}

func (tx *transaction) readRows(ids []store.ID, withContents bool) ([]store.Row, error) {
	rows := make([]store.Row, len(ids))
	for i, id := range ids {
		rows[i].ID = id
	}
	if err := tx.readHeads(ids, func(i int) *store.Head { return &rows[i].Head }); err != nil {
		return nil, err
	}
	if !withContents {
		return rows, nil
	}
	err := tx.readContents(ids, func(i int) *store.Content {
		if !rows[i].Head.Known {
			return nil
		}
		return &rows[i].Content
	})
	return rows, err
}

// readHeads puts the head of each id where into says. It looks in the transaction, the cache and Pebble.
func (tx *transaction) readHeads(ids []store.ID, into func(i int) *store.Head) error {
	var missing []int
	for i, id := range ids {
		if i%prefetchAtOnce == 0 {
			tx.headCache.prefetch(ids[i:min(i+prefetchAtOnce, len(ids))])
		}
		head := into(i)
		if change := tx.changedHeads[id]; change != nil {
			*head = change.current
			continue
		}
		if found := tx.headCache.get(id, head); !found {
			missing = append(missing, i)
		}
	}
	return tx.lookUp(headPrefix, ids, missing, func(i int, value []byte) error {
		head, err := store.DecodeHead(value)
		if err != nil {
			return err
		}
		*into(i) = head
		tx.headCache.put(ids[i], &head)
		return nil
	})
}

// readContents does the same for contents. It passes over the ids for which into gives nil.
func (tx *transaction) readContents(ids []store.ID, into func(i int) *store.Content) error {
	var missing []int
	for i, id := range ids {
		target := into(i)
		if target == nil {
			continue
		}
		content, found := tx.contents[id]
		if !found {
			content, found = tx.contentCache.get(id)
		}
		if found {
			*target = content
		} else {
			missing = append(missing, i)
		}
	}
	return tx.lookUp(contentPrefix, ids, missing, func(i int, value []byte) error {
		content, err := store.DecodeContent(value)
		if err != nil {
			return err
		}
		*into(i) = content
		tx.contents[ids[i]] = content
		return nil
	})
}

// sortByID sorts indexes by the ids that they point to.
func sortByID(indexes []int, ids []store.ID) {
	slices.SortFunc(indexes, func(a, b int) int { return store.CompareIDs(ids[a], ids[b]) })
}

// lookUp reads from Pebble the values of some of the ids, given by index.
// In the order of the keys, one iterator is quicker than single reads.
func (s *Store) lookUp(prefix byte, ids []store.ID, indexes []int, found func(i int, value []byte) error) (err error) {
	if len(indexes) == 0 {
		return nil
	}
	sortByID(indexes, ids)
	opts := withPrefix(prefix)
	opts.UseL6Filters = true // A new resource is looked for too, and is on no level.
	iter, err := s.db.NewIter(opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, iter.Close()) }()
	var key []byte
	for _, i := range indexes {
		key = idKey(key, prefix, ids[i])
		if iter.SeekPrefixGE(key) {
			if err := found(i, iter.Value()); err != nil {
				return err
			}
		}
		// The next seek would clear the error.
		if err := iter.Error(); err != nil {
			return err
		}
	}
	return nil
}

func (tx *transaction) Dependents(_ context.Context, _ int, after []store.Edge, limitEach int) ([][]store.ID, error) {
	order := make([]int, len(after))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return store.CompareEdges(after[a], after[b]) })
	iter, err := tx.batch.NewIter(withPrefix(edgePrefix))
	if err != nil {
		return nil, err
	}
	found := make([][]store.ID, len(after))
	for _, i := range order {
		found[i] = tx.dependentsAfter(iter, after[i], limitEach)
		if iter.Error() != nil {
			break // Close returns the error.
		}
	}
	return found, iter.Close()
}

func (tx *transaction) dependentsAfter(iter *pebble.Iterator, after store.Edge, limit int) []store.ID {
	tx.key = justAfter(edgeKey(tx.key, after))
	sameDependency := tx.key[:1+idSize]
	var dependents []store.ID
	for iter.SeekGE(tx.key); iter.Valid(); iter.Next() {
		dependent, found := bytes.CutPrefix(iter.Key(), sameDependency)
		if !found {
			break
		}
		dependents = append(dependents, store.ID(dependent))
		if len(dependents) >= limit {
			break
		}
	}
	return dependents
}

func (tx *transaction) Queue(_ context.Context, _ int, after store.Entry, limit int) ([]store.Entry, error) {
	if len(tx.changedHeads) > 0 {
		// Queue entries are written only by a commit.
		tx.commit()
		*tx = *newTransaction(tx.Store, tx.contents)
	}
	if after != after.Queue.Start() {
		return tx.readQueue(after, limit)
	}
	return tx.queueCaches[after.Queue].first(after.Queue, limit, tx.readQueue)
}

func (tx *transaction) readQueue(after store.Entry, limit int) ([]store.Entry, error) {
	nextQueue := []byte{queuePrefix, byte(after.Queue) + 1}
	return keysBetween(tx, entryKey(nil, after), nextQueue, limit, entryOfKey)
}

func (tx *transaction) IDs(_ context.Context, _ int, after store.ID, limit int) ([]store.ID, error) {
	return keysBetween(tx, idKey(nil, contentPrefix, after), []byte{contentPrefix + 1}, limit, idOfKey)
}

// keysBetween decodes the first keys of a range, those in the batch included.
func keysBetween[T any](tx *transaction, after, before []byte, limit int, decode func(key []byte) T) ([]T, error) {
	iter, err := tx.batch.NewIter(&pebble.IterOptions{LowerBound: justAfter(after), UpperBound: before})
	if err != nil {
		return nil, err
	}
	var found []T
	for iter.First(); iter.Valid(); iter.Next() {
		found = append(found, decode(iter.Key()))
		if len(found) >= limit {
			break
		}
	}
	return found, iter.Close()
}

func (tx *transaction) Counts(context.Context, int) (store.Counts, error) {
	counts := tx.counts
	counts.Add(tx.countsDelta)
	return counts, nil
}
