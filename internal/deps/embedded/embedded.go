// Package embedded keeps the dependency engine's data in Pebble, as a single shard.
//
// Each use of the store is a transaction. One runs at a time and ends in one atomic batch, so a task
// that is finished within it never reaches the disk. The wait for the disk comes after the lock is
// released, and is shared with other uses.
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
	contentCache *contentCache

	// closeMu guards closed. Each use holds it for reading.
	closeMu sync.RWMutex
	closed  bool
	// written and synced count batches: those committed, and those known to be on the disk.
	written, synced atomic.Uint64

	// mu is held for the whole of a transaction, and guards what follows.
	mu          sync.Mutex
	headCache   headCache
	queueCaches [queueCount]queueCache
	counts      store.Counts
	// rewritten is a ring that has, for each of the last batches, the ids whose contents it wrote.
	rewritten [64][]store.ID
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
	lastBatch, err := s.transact(work, early)
	s.syncUpTo(lastBatch)
	return err
}

// transact runs work under the lock. It returns the number of the batch to wait for.
func (s *Store) transact(work func(store.Tables) error, early earlyRead) (lastBatch uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	tx := newTransaction(s, s.stillCurrent(early))
	err = work(tx)
	tx.commit()
	return s.written.Load(), err
}

// syncUpTo waits until the batches up to a number are on the disk.
func (s *Store) syncUpTo(lastBatch uint64) {
	if s.synced.Load() >= lastBatch {
		return
	}
	// Syncing an empty record of the log syncs all that lies before it.
	batch := s.db.NewBatch()
	_ = batch.LogData(nil, nil)
	s.db.Commit(batch, pebble.Sync)
	for {
		synced := s.synced.Load()
		if synced >= lastBatch || s.synced.CompareAndSwap(synced, lastBatch) {
			return
		}
	}
}

// Close waits for the uses under way.
func (s *Store) Close() error {
	s.closeMu.Lock()
	defer s.closeMu.Unlock()
	s.closed = true
	return s.db.Close()
}
