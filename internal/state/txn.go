package state

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/pebbledb"
)

// Txn is a set of changes to one wiki, which its own reads see. To discard it, drop it.
// Its methods return no errors: the first failure is kept, and makes Commit fail.
type Txn struct {
	// Progress is the wiki's progress, to be changed in place.
	Progress Progress

	store *Store
	key   Key
	batch *pebble.Batch
	err   error
}

// Begin starts a transaction.
func (s *Store) Begin(key Key) *Txn {
	w, _ := s.Wiki(key)
	return &Txn{Progress: w.Progress, store: s, key: key, batch: s.db.NewIndexedBatch()}
}

// Err returns the first failure. After one, what the transaction reads may be incomplete.
func (t *Txn) Err() error { return t.err }

func (t *Txn) check(err error) { t.err = cmp.Or(t.err, err) }

// get returns nil if there is no such key.
func (t *Txn) get(key []byte) []byte {
	value, err := pebbledb.Get(t.batch, key)
	t.check(err)
	return value
}

// scanFrom visits the keys that consist of a prefix and a number, from the number first on, until visit returns false.
func (t *Txn) scanFrom(prefix []byte, first uint32, visit func(number uint32, value []byte) bool) {
	start := binary.BigEndian.AppendUint32(nil, first)
	t.check(scan(t.batch, prefix, start, func(key, value []byte) bool {
		return visit(binary.BigEndian.Uint32(key), value)
	}))
}

// putCounted sets a key, or deletes it if value is nil, and keeps count in step.
func (t *Txn) putCounted(key, value []byte, count *int64) {
	existed := t.get(key) != nil
	switch {
	case value != nil:
		t.check(t.batch.Set(key, value, nil))
		if !existed {
			*count++
		}
	case existed:
		t.check(t.batch.Delete(key, nil))
		*count--
	}
}

func (t *Txn) damaged(what string) {
	t.check(fmt.Errorf("the stored %s of %s is damaged; `wikisync import` rebuilds it", what, t.key.Wiki))
}

// Reset forgets the wiki's progress, its pending work and its marks. Its index serves until there is a new one.
func (t *Txn) Reset() {
	t.Progress = Progress{Index: t.Progress.Index}
	t.drop(pendingSpace)
	t.drop(markSpace)
}

func (t *Txn) drop(space byte) {
	prefix := t.key.in(space)
	t.check(t.batch.DeleteRange(prefix, pastPrefix(prefix), nil))
}

// Commit durably saves the changes together with the record and the notes, and ends the transaction.
func (t *Txn) Commit(record fsm.Record, notes []fsm.Note) error {
	t.addHistory(notes)
	w := Wiki{Key: t.key, Record: record, Progress: t.Progress}
	if t.err == nil && t.batch.Empty() && t.store.holdBack(w) {
		return t.batch.Close()
	}
	t.check(setJSON(t.batch, t.key.in(wikiSpace), w))
	if t.err != nil {
		return t.err
	}
	t.store.commit(t.batch)
	t.store.remember(w)
	return nil
}
