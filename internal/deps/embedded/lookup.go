package embedded

import (
	"cmp"
	"errors"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// lookUp reads the values of some of the ids, given by index. In order of keys, one iterator is quicker than single reads.
func (s *Store) lookUp(prefix byte, ids []store.ID, indexes []int, found func(i int, value []byte) error) error {
	if len(indexes) == 0 {
		return nil
	}
	slices.SortFunc(indexes, func(a, b int) int { return store.CompareIDs(ids[a], ids[b]) })
	bounds := within(prefix)
	bounds.UseL6Filters = true // a new resource is looked for too
	iter, err := s.db.NewIter(bounds)
	if err != nil {
		return err
	}
	var key []byte
	for _, i := range indexes {
		if key = idKey(key, prefix, ids[i]); iter.SeekPrefixGE(key) {
			err = found(i, iter.Value())
		}
		if err = cmp.Or(err, iter.Error()); err != nil {
			break
		}
	}
	return errors.Join(err, iter.Close())
}

// ahead is contents that were read before the turn, side by side with other uses.
// Where the cache misses, that is the dearest part of an update, and may wait for the disk.
type ahead struct {
	contents map[store.ID]store.Content
	// written is the last batch that the read is sure to have seen.
	written uint64
}

func (s *Store) readAhead(ids []store.ID) ahead {
	early := ahead{make(map[store.ID]store.Content, len(ids)), s.written.Load()}
	var indexes []int
	for i, id := range ids {
		if content, found := s.cached.get(id); found {
			early.contents[id] = content
		} else {
			indexes = append(indexes, i)
		}
	}
	// What is absent or fails here is read again in the turn, if that needs it.
	_ = s.lookUp(contentPrefix, ids, indexes, func(i int, value []byte) error {
		content, err := store.DecodeContent(value)
		if err == nil {
			early.contents[ids[i]] = content
		}
		return err
	})
	return early
}

// stillTrue leaves out the contents that later batches may have changed.
func (s *Store) stillTrue(early ahead) map[store.ID]store.Content {
	last, kept := s.written.Load(), uint64(len(s.rewritten))
	if last-early.written > kept {
		clear(early.contents)
	}
	for batch := early.written + 1; batch <= last && len(early.contents) > 0; batch++ {
		for _, id := range s.rewritten[batch%kept] {
			delete(early.contents, id)
		}
	}
	return early.contents
}
