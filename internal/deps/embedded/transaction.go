package embedded

import (
	"context"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// transaction is the [store.Tables] of one use. Edges and contents go straight into the batch.
// Heads change several times, so they wait for the commit, and their queue entries with them.
// The heads and contents that it has written are in its maps, so those are never read from the batch.
type transaction struct {
	*Store
	batch        *pebble.Batch
	changedHeads map[store.ID]*headChange
	// contents holds all that were written, and those that were read from Pebble.
	contents map[store.ID]store.Content
	// rewrites lists the ids whose contents were written.
	rewrites    []store.ID
	countsDelta store.Counts
	// key and value are buffers. The batch copies what it is given.
	key, value []byte
}

type headChange struct{ stored, current store.Head }

func newTransaction(s *Store, contents map[store.ID]store.Content) *transaction {
	return &transaction{
		Store:        s,
		batch:        s.db.NewIndexedBatch(),
		changedHeads: make(map[store.ID]*headChange, 2*len(contents)),
		contents:     contents,
	}
}

func (tx *transaction) Change(
	_ context.Context, _ int, ids []store.ID, withContents bool, edit func([]store.Row),
) error {
	rows, err := tx.readRows(ids, withContents)
	if err != nil {
		return err
	}
	before, diff := store.Edit(rows, edit)
	tx.countsDelta.Add(diff.Counts)
	for _, i := range diff.Heads {
		if change := tx.changedHeads[ids[i]]; change != nil {
			change.current = rows[i].Head
		} else {
			tx.changedHeads[ids[i]] = &headChange{stored: before[i].Head, current: rows[i].Head}
		}
	}
	// Sorted keys enter Pebble's skip lists much faster.
	sortByID(diff.Contents, ids)
	for _, i := range diff.Contents {
		tx.writeContent(&rows[i])
	}
	writeKeys(tx, diff.Added, diff.Dropped, store.CompareEdges, edgeKey)
	return nil
}

func (tx *transaction) writeContent(row *store.Row) {
	tx.rewrites = append(tx.rewrites, row.ID)
	tx.contents[row.ID] = row.Content
	tx.key = idKey(tx.key, contentPrefix, row.ID)
	if !row.Head.Known {
		_ = tx.batch.Delete(tx.key, nil)
		return
	}
	tx.value = row.Content.Append(tx.value[:0])
	_ = tx.batch.Set(tx.key, tx.value, nil)
}

// writeKeys sorts and writes keys that have no value. Each is set once before it is deleted,
// so the deletion can vanish as soon as it meets its key.
func writeKeys[T any](tx *transaction, added, removed []T, compare func(a, b T) int, keyOf func([]byte, T) []byte) {
	slices.SortFunc(added, compare)
	slices.SortFunc(removed, compare)
	for _, member := range removed {
		tx.key = keyOf(tx.key, member)
		_ = tx.batch.SingleDelete(tx.key, nil)
	}
	for _, member := range added {
		tx.key = keyOf(tx.key, member)
		_ = tx.batch.Set(tx.key, nil, nil)
	}
}

// commit writes the batch, without waiting for the disk.
func (tx *transaction) commit() {
	tx.writeHeads()
	if tx.batch.Empty() {
		_ = tx.batch.Close()
		return
	}
	tx.counts.Add(tx.countsDelta)
	tx.value = tx.counts.Append(tx.value[:0])
	_ = tx.batch.Set(countsKey, tx.value, nil)
	tx.db.Commit(tx.batch, pebble.NoSync)
	tx.cacheContents()
	tx.countBatch(tx.rewrites)
}

// writeHeads puts the heads that have changed into the batch and the cache, and moves their queue entries.
func (tx *transaction) writeHeads() {
	var added, removed [queueCount][]store.Entry
	for _, id := range slices.SortedFunc(maps.Keys(tx.changedHeads), store.CompareIDs) {
		change := tx.changedHeads[id]
		if change.current == change.stored {
			continue
		}
		tx.writeHead(id, &change.current)
		oldEntries := change.stored.Entries(id)
		for k, entry := range change.current.Entries(id) {
			old := oldEntries[k]
			if old != entry {
				added[entry.Queue] = append(added[entry.Queue], entry)
				removed[old.Queue] = append(removed[old.Queue], old)
			}
		}
	}
	// The zero entries have gathered under NoQueue, which is left out.
	for queue := store.NoQueue + 1; queue < queueCount; queue++ {
		writeKeys(tx, added[queue], removed[queue], store.CompareEntries, entryKey)
		tx.queueCaches[queue].apply(added[queue], removed[queue])
	}
}

func (tx *transaction) writeHead(id store.ID, head *store.Head) {
	tx.headCache.put(id, head)
	tx.key = idKey(tx.key, headPrefix, id)
	if *head == (store.Head{}) {
		_ = tx.batch.Delete(tx.key, nil)
		return
	}
	tx.value = head.Append(tx.value[:0])
	_ = tx.batch.Set(tx.key, tx.value, nil)
}

func (tx *transaction) cacheContents() {
	for _, id := range tx.rewrites {
		content := tx.contents[id]
		if content.URL == "" {
			tx.contentCache.put(id, nil)
			continue
		}
		tx.value = content.Append(tx.value[:0])
		tx.contentCache.put(id, tx.value)
	}
}
