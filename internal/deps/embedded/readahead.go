package embedded

import "github.com/wikisync/wikisync/internal/deps/store"

// earlyRead holds contents that were read before a transaction, side by side with other uses.
// Where the cache misses, that is the dearest part of an update, and may wait for the disk.
type earlyRead struct {
	contents map[store.ID]store.Content
	// lastBatch is the last one that the read is sure to have seen.
	lastBatch uint64
}

func (s *Store) readAhead(ids []store.ID) earlyRead {
	early := earlyRead{
		contents:  make(map[store.ID]store.Content, len(ids)),
		lastBatch: s.written.Load(),
	}
	var missing []int
	for i, id := range ids {
		if content, found := s.contentCache.get(id); found {
			early.contents[id] = content
		} else {
			missing = append(missing, i)
		}
	}
	// What is absent or fails here is read again in the transaction, if that needs it.
	_ = s.lookUp(contentPrefix, ids, missing, func(i int, value []byte) error {
		content, err := store.DecodeContent(value)
		if err != nil {
			return err
		}
		early.contents[ids[i]] = content
		return nil
	})
	return early
}

// stillCurrent leaves out the contents that later batches may have changed.
func (s *Store) stillCurrent(early earlyRead) map[store.ID]store.Content {
	last := s.written.Load()
	remembered := uint64(len(s.rewritten))
	if last-early.lastBatch > remembered {
		clear(early.contents)
	}
	for batch := early.lastBatch + 1; batch <= last && len(early.contents) > 0; batch++ {
		for _, id := range s.rewritten[batch%remembered] {
			delete(early.contents, id)
		}
	}
	return early.contents
}

// countBatch numbers a batch that was committed, and remembers whose contents it wrote.
func (s *Store) countBatch(rewrites []store.ID) {
	batch := s.written.Add(1)
	s.rewritten[batch%uint64(len(s.rewritten))] = rewrites
}
