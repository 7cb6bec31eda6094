package embedded

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/batchrepr"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// The journal makes the buffers durable. It has a record for each transaction since the last checkpoint,
// under ascending keys, which Pebble takes quickly. A record is a Pebble batch with the transaction's writes.

// appendToJournal does not wait for the disk.
func (s *Store) appendToJournal(writes *pebble.Batch) {
	record := writes.Repr()
	batch := s.db.NewBatch()
	_ = batch.Set(journalKey(s.written.Load()+1), record, nil)
	s.db.Commit(batch, pebble.NoSync)
	s.written.Add(1)
	s.current.journalBytes += len(record)
}

// syncUpTo waits until the journal's records up to a number are on the disk.
func (s *Store) syncUpTo(lastRecord uint64) {
	if s.synced.Load() >= lastRecord {
		return
	}
	// Syncing an empty entry of Pebble's log syncs all that lies before it.
	batch := s.db.NewBatch()
	_ = batch.LogData(nil, nil)
	s.db.Commit(batch, pebble.Sync)
	for {
		synced := s.synced.Load()
		if synced >= lastRecord || s.synced.CompareAndSwap(synced, lastRecord) {
			return
		}
	}
}

// replayJournal passes the records that a crash has left through the buffers, and on to Pebble.
func (s *Store) replayJournal() (err error) {
	records, err := s.db.NewIter(withPrefix(journalPrefix))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, records.Close()) }()
	defer s.checkpointing.Wait()
	for records.First(); records.Valid(); records.Next() {
		if err := s.replayRecord(records.Value()); err != nil {
			return err
		}
		s.written.Store(numberOfKey(records.Key()))
		if s.current.size() >= s.budget.buffer {
			s.startCheckpoint()
		}
	}
	if s.current.size() > 0 {
		s.startCheckpoint()
	}
	return nil
}

// replayRecord does not note which ids come and go, so only a checkpoint may read the buffer next.
func (s *Store) replayRecord(record []byte) error {
	s.current.journalBytes += len(record)
	writes := batchrepr.Read(record)
	for {
		operation, key, value, more, err := writes.Next()
		if err != nil {
			return store.ErrDamaged
		}
		if !more {
			return nil
		}
		if err := s.replayWrite(key, value, operation == pebble.InternalKeyKindSet); err != nil {
			return err
		}
	}
}

// replayWrite takes a key that was set or deleted.
func (s *Store) replayWrite(key, value []byte, isSet bool) (err error) {
	switch {
	case bytes.Equal(key, countsKey):
		s.counts, err = store.DecodeCounts(value)
	case len(key) == idKeySize && (key[0] == headPrefix || key[0] == contentPrefix):
		s.current.records(key[0]).put(idOfKey(key), value)
	case len(key) == edgeKeySize && key[0] == edgePrefix:
		s.current.edges.noteOne(edgeOfKey(key), isSet)
	case len(key) == entryKeySize && key[0] == queuePrefix:
		s.current.entries.noteOne(entryOfKey(key), isSet)
	default:
		err = store.ErrDamaged
	}
	return err
}
