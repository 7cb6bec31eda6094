package state

import (
	"cmp"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/fsm"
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

func (t *Txn) damaged(what string) {
	t.check(fmt.Errorf("the stored %s of %s is damaged; `wikisync import` rebuilds it", what, t.key.Wiki))
}

// Reset forgets the wiki's progress, its pending work and the copy of its page table.
func (t *Txn) Reset() {
	t.Progress = Progress{}
	t.drop(pendingSpace)
	t.DropStatuses()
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
	if t.check(setJSON(t.batch, t.key.in(wikiSpace), w)); t.err != nil {
		return t.err
	}
	t.store.commit(t.batch)
	t.store.remember(w)
	return nil
}
