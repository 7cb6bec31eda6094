package embedded

import (
	"context"
	"errors"
	"slices"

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

// readHeads puts the head of each id where into says. It looks in the transaction and the cache first.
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
	return tx.readValues(headPrefix, ids, missing, func(i int, value []byte) error {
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
	return tx.readValues(contentPrefix, ids, missing, func(i int, value []byte) error {
		content, err := store.DecodeContent(value)
		if err != nil {
			return err
		}
		*into(i) = content
		tx.contents[ids[i]] = content
		return nil
	})
}

// readValues calls found with the value of each of some ids, given by index, that has one.
func (tx *transaction) readValues(
	prefix byte, ids []store.ID, indexes []int, found func(i int, value []byte) error,
) error {
	var unbuffered []int
	for _, i := range indexes {
		value, isBuffered := tx.buffered(prefix, ids[i])
		if !isBuffered {
			unbuffered = append(unbuffered, i)
		}
		if len(value) == 0 {
			continue
		}
		if err := found(i, value); err != nil {
			return err
		}
	}
	return tx.lookUp(prefix, ids, unbuffered, found)
}

// buffered returns the newest value that the buffers have for a head or a content. It is empty after a deletion.
func (s *Store) buffered(prefix byte, id store.ID) (value []byte, found bool) {
	value, found = s.current.records(prefix).get(id)
	if found {
		return value, true
	}
	return s.previous.records(prefix).get(id)
}

// lookUp reads from Pebble the values of some of the ids, given by index.
// In the order of the keys, one iterator is quicker than single reads. The order is descending,
// because Pebble takes ascending keys for close ones, and reads blocks in vain.
func (s *Store) lookUp(prefix byte, ids []store.ID, indexes []int, found func(i int, value []byte) error) (err error) {
	if len(indexes) == 0 {
		return nil
	}
	slices.SortFunc(indexes, func(a, b int) int { return store.CompareIDs(ids[b], ids[a]) })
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

func (tx *transaction) Counts(context.Context, int) (store.Counts, error) { return tx.counts, nil }
