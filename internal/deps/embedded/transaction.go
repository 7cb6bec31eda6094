package embedded

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// transaction is the [store.Tables] of one use. Each write goes into the journal's next record and into
// the buffer. Heads change several times, so they wait for the commit, and their queue entries with them.
type transaction struct {
	*Store
	changedHeads map[store.ID]*headChange
	// contents holds those that were read or written, decoded.
	contents map[store.ID]store.Content
	// key and value are reused. The record and the buffer copy what they are given.
	key, value []byte
}

type headChange struct{ stored, current store.Head }

func newTransaction(s *Store, contents map[store.ID]store.Content) *transaction {
	return &transaction{
		Store:        s,
		changedHeads: make(map[store.ID]*headChange, 2*len(contents)),
		contents:     contents,
	}
}

// run commits the changes that work has made even if it panics, for the buffer has them already.
func (tx *transaction) run(work func(store.Tables) error) error {
	defer tx.commit()
	return work(tx)
}

func (tx *transaction) Change(
	_ context.Context, _ int, ids []store.ID, withContents bool, edit func([]store.Row),
) error {
	rows, err := tx.readRows(ids, withContents)
	if err != nil {
		return err
	}
	before, diff := store.Edit(rows, edit)
	tx.counts.Add(diff.Counts)
	for _, i := range diff.Heads {
		if change := tx.changedHeads[ids[i]]; change != nil {
			change.current = rows[i].Head
		} else {
			tx.changedHeads[ids[i]] = &headChange{stored: before[i].Head, current: rows[i].Head}
		}
	}
	var created, deleted []store.ID
	for _, i := range diff.Contents {
		tx.writeContent(&rows[i])
		if !before[i].Head.Known {
			created = append(created, ids[i])
		}
		if !rows[i].Head.Known {
			deleted = append(deleted, ids[i])
		}
	}
	tx.current.ids.note(created, deleted)
	edgeSet.write(tx, diff.Added, diff.Dropped)
	return nil
}

func (tx *transaction) writeContent(row *store.Row) {
	tx.contents[row.ID] = row.Content
	tx.value = tx.value[:0]
	if row.Head.Known {
		tx.value = row.Content.Append(tx.value)
	}
	tx.contentCache.put(row.ID, tx.value)
	tx.write(contentPrefix, row.ID, tx.value)
}

// write sets a head or a content, or deletes it if the value is empty.
func (tx *transaction) write(prefix byte, id store.ID, value []byte) {
	tx.current.records(prefix).put(id, value)
	tx.key = idKey(tx.key, prefix, id)
	if len(value) == 0 {
		_ = tx.record.Delete(tx.key, nil)
		return
	}
	_ = tx.record.Set(tx.key, value, nil)
}

// write adds members that the set lacks, and removes members that it has.
func (kind set[T]) write(tx *transaction, added, removed []T) {
	kind.changesIn(tx.current).note(added, removed)
	for _, member := range removed {
		tx.key = kind.keyOf(tx.key, member)
		_ = tx.record.SingleDelete(tx.key, nil)
	}
	for _, member := range added {
		tx.key = kind.keyOf(tx.key, member)
		_ = tx.record.Set(tx.key, nil, nil)
	}
}

// commit adds the record to the journal, without waiting for the disk.
func (tx *transaction) commit() {
	tx.writeHeads()
	if tx.record.Empty() {
		return
	}
	tx.value = tx.counts.Append(tx.value[:0])
	_ = tx.record.Set(countsKey, tx.value, nil)
	tx.appendToJournal(&tx.record)
	tx.record.Reset()
}

// writeHeads writes the heads that have changed, and moves their queue entries.
func (tx *transaction) writeHeads() {
	var added, removed [queueCount][]store.Entry
	for id, change := range tx.changedHeads {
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
	clear(tx.changedHeads)
	// The zero entries have gathered under NoQueue, which is left out.
	for queue := store.NoQueue + 1; queue < queueCount; queue++ {
		slices.SortFunc(added[queue], store.CompareEntries)
		slices.SortFunc(removed[queue], store.CompareEntries)
		entrySet.write(tx, added[queue], removed[queue])
		tx.queueCaches[queue].apply(added[queue], removed[queue])
	}
}

func (tx *transaction) writeHead(id store.ID, head *store.Head) {
	tx.headCache.put(id, head)
	tx.value = tx.value[:0]
	if *head != (store.Head{}) {
		tx.value = head.Append(tx.value)
	}
	tx.write(headPrefix, id, tx.value)
}
