// Package embedded keeps the dependency engine's data in Pebble, as a single shard.
//
// Each use of the store is a transaction. One runs at a time and ends in one atomic record of the
// journal, so a task that is finished within it never reaches the disk. The wait for the disk comes
// after the lock is released, and is shared with other uses.
//
// The writes also gather in a buffer in memory. When that is full, a checkpoint sorts them into tables
// for Pebble and drops their records. A read therefore looks in the buffers first, and then in Pebble.
package embedded

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// queueCount is the length of an array that has a member for each [store.Queue].
const queueCount = store.ReorderQueue + 1

// Store is a [store.Store].
type Store struct {
	db           *pebbledb.DB
	dir          string
	options      *pebble.Options
	fatal        func(error)
	budget       budget
	contentCache *contentCache

	// closeMu guards closed. Each use holds it for reading.
	closeMu sync.RWMutex
	closed  bool
	// written and synced count the journal's records: those committed, and those known to be on the disk.
	written, synced atomic.Uint64
	// checkpoints counts those that have started. checkpointing waits for the last to end.
	checkpoints   atomic.Uint64
	checkpointing sync.WaitGroup

	// mu is held for the whole of a transaction, and guards what follows.
	mu sync.Mutex
	// current takes the writes. previous is only read: it is the buffer of the last checkpoint.
	current, previous *buffer
	headCache         headCache
	queueCaches       [queueCount]queueCache
	counts            store.Counts
	// record gathers a transaction's writes for the journal. It is never committed itself.
	record pebble.Batch
}

// Shards is 1.
func (*Store) Shards() int { return 1 }

// Use returns only when all that work wrote, and all that it read, is on the disk.
func (s *Store) Use(_ context.Context, work func(store.Tables) error, expected ...store.ID) error {
	s.closeMu.RLock()
	defer s.closeMu.RUnlock()
	if s.closed {
		return errors.New("the dependency store is closed")
	}
	early := s.readAhead(expected)
	lastRecord, err := s.transact(work, early)
	s.syncUpTo(lastRecord)
	return err
}

// transact runs work under the lock. It returns the number of the journal's record to wait for.
func (s *Store) transact(work func(store.Tables) error, early earlyRead) (lastRecord uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err = newTransaction(s, s.stillCurrent(early)).run(work)
	// The head cache may have grown.
	s.contentCache.resize(s.budget.contents(s.headCache.size()))
	if s.current.size() >= s.budget.buffer {
		s.startCheckpoint()
	}
	return s.written.Load(), err
}

// Close waits for the uses under way. It leaves no journal, so that earlier releases can open the store.
func (s *Store) Close() error {
	s.closeMu.Lock()
	defer s.closeMu.Unlock()
	s.closed = true
	s.checkpointing.Wait()
	if s.current.size() > 0 {
		last := &checkpoint{buffer: s.current, counts: s.counts, lastRecord: s.written.Load()}
		if err := s.ingest(last); err != nil {
			return errors.Join(err, s.db.Close())
		}
	}
	s.setFormat(closedFormat)
	return s.db.Close()
}
