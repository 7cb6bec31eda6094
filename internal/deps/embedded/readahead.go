package embedded

import "github.com/wikisync/wikisync/internal/deps/store"

// earlyRead holds contents that were read before a transaction, side by side with other uses.
// Where the cache misses, that is the dearest part of an update, and may wait for the disk.
type earlyRead struct {
	contents map[store.ID]store.Content
	// checkpoints is how many had started before the read.
	checkpoints uint64
}

func (s *Store) readAhead(ids []store.ID) earlyRead {
	early := earlyRead{
		contents:    make(map[store.ID]store.Content, len(ids)),
		checkpoints: s.checkpoints.Load(),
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

// stillCurrent leaves out the contents that may have changed. Until the next checkpoint starts,
// all that the read can have missed is in the buffers.
func (s *Store) stillCurrent(early earlyRead) map[store.ID]store.Content {
	if s.checkpoints.Load() != early.checkpoints {
		clear(early.contents)
	}
	for id := range early.contents {
		if _, found := s.buffered(contentPrefix, id); found {
			delete(early.contents, id)
		}
	}
	return early.contents
}
