package embedded

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// tables is one turn at the store. Edges and contents go straight into the batch. Heads change
// several times, so they wait for the end, and their queue entries with them. What the turn has
// written of heads and contents is in the maps, so those are never read from the batch.
type tables struct {
	*Store
	batch    *pebble.Batch
	changed  map[store.ID]*headChange
	contents map[store.ID]store.Content
	rewrites []store.ID
	delta    store.Counts
	key      []byte
	value    []byte
}

type headChange struct{ stored, now store.Head }

func newTables(s *Store, contents map[store.ID]store.Content) *tables {
	return &tables{Store: s, batch: s.db.NewIndexedBatch(), changed: make(map[store.ID]*headChange, 2*len(contents)), contents: contents}
}

func (t *tables) readHeads(ids []store.ID, into func(i int) *store.Head) error {
	var missing []int
	for i, id := range ids {
		if i%fetchAtOnce == 0 {
			t.heads.fetch(ids[i:min(i+fetchAtOnce, len(ids))])
		}
		if c := t.changed[id]; c != nil {
			*into(i) = c.now
		} else if !t.heads.get(id, into(i)) {
			missing = append(missing, i)
		}
	}
	return t.lookUp(headPrefix, ids, missing, func(i int, value []byte) (err error) {
		if *into(i), err = store.DecodeHead(value); err == nil {
			t.heads.put(ids[i], into(i))
		}
		return err
	})
}

func (t *tables) Heads(_ context.Context, _ int, ids []store.ID) ([]store.Head, error) {
	heads := make([]store.Head, len(ids))
	return heads, t.readHeads(ids, func(i int) *store.Head { return &heads[i] })
}

// readContents passes over the ids for which into gives nil.
func (t *tables) readContents(ids []store.ID, into func(i int) *store.Content) error {
	var missing []int
	for i, id := range ids {
		if content, seen := into(i), false; content != nil {
			if *content, seen = t.contents[id]; seen {
				continue
			}
			if *content, seen = t.cached.get(id); !seen {
				missing = append(missing, i)
			}
		}
	}
	return t.lookUp(contentPrefix, ids, missing, func(i int, value []byte) (err error) {
		if *into(i), err = store.DecodeContent(value); err == nil {
			t.contents[ids[i]] = *into(i)
		}
		return err
	})
}

func (t *tables) Contents(_ context.Context, _ int, ids []store.ID) ([]store.Content, error) {
	contents := make([]store.Content, len(ids))
	return contents, t.readContents(ids, func(i int) *store.Content { return &contents[i] })
}

func (t *tables) Dependents(_ context.Context, _ int, after []store.Edge, limitEach int) ([][]store.ID, error) {
	order := make([]int, len(after))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return store.CompareEdges(after[a], after[b]) })
	iter, err := t.batch.NewIter(within(edgePrefix))
	if err != nil {
		return nil, err
	}
	found := make([][]store.ID, len(after))
	for _, i := range order {
		t.key = justAfter(edgeKey(t.key, after[i]))
		prefix := t.key[:1+len(store.ID{})]
		for ok := iter.SeekGE(t.key); ok && bytes.HasPrefix(iter.Key(), prefix); {
			found[i] = append(found[i], store.ID(iter.Key()[len(prefix):]))
			ok = len(found[i]) < limitEach && iter.Next()
		}
		if iter.Error() != nil {
			break
		}
	}
	return found, iter.Close()
}

// keysBetween converts the first keys of a range, the batch included.
func keysBetween[T any](t *tables, after, before []byte, limit int, convert func(key []byte) T) (found []T, err error) {
	iter, err := t.batch.NewIter(&pebble.IterOptions{LowerBound: justAfter(after), UpperBound: before})
	if err != nil {
		return nil, err
	}
	for ok := iter.First(); ok; ok = len(found) < limit && iter.Next() {
		found = append(found, convert(iter.Key()))
	}
	return found, iter.Close()
}

func (t *tables) Queue(_ context.Context, _ int, after store.Entry, limit int) ([]store.Entry, error) {
	if len(t.changed) > 0 {
		t.commit()
		*t = *newTables(t.Store, t.contents)
	}
	read := func(after store.Entry, limit int) ([]store.Entry, error) {
		return keysBetween(t, entryKey(nil, after), []byte{queuePrefix, byte(after.Queue) + 1}, limit, entryOf)
	}
	if after != after.Queue.Start() {
		return read(after, limit)
	}
	return t.fronts[after.Queue].first(after.Queue, limit, read)
}

func (t *tables) IDs(_ context.Context, _ int, after store.ID, limit int) ([]store.ID, error) {
	return keysBetween(t, idKey(nil, contentPrefix, after), []byte{contentPrefix + 1}, limit, func(key []byte) store.ID { return store.ID(key[1:]) })
}

func (t *tables) Counts(context.Context, int) (store.Counts, error) {
	counts := t.counts
	counts.Add(t.delta)
	return counts, nil
}

func (t *tables) Change(_ context.Context, _ int, ids []store.ID, withContents bool, edit func([]store.Row)) error {
	rows := make([]store.Row, len(ids))
	for i, id := range ids {
		rows[i].ID = id
	}
	err := t.readHeads(ids, func(i int) *store.Head { return &rows[i].Head })
	if err == nil && withContents {
		err = t.readContents(ids, func(i int) *store.Content {
			if !rows[i].Head.Known {
				return nil
			}
			return &rows[i].Content
		})
	}
	if err != nil {
		return err
	}
	before, d := store.Edit(rows, edit)
	t.delta.Add(d.Counts)
	for _, i := range d.Heads {
		if c := t.changed[ids[i]]; c != nil {
			c.now = rows[i].Head
		} else {
			t.changed[ids[i]] = &headChange{before[i].Head, rows[i].Head}
		}
	}
	// Sorted keys enter Pebble's skip lists much faster.
	slices.SortFunc(d.Contents, func(a, b int) int { return store.CompareIDs(ids[a], ids[b]) })
	for _, i := range d.Contents {
		t.rewrites = append(t.rewrites, ids[i])
		t.contents[ids[i]], t.key = rows[i].Content, idKey(t.key, contentPrefix, ids[i])
		if t.value = rows[i].Content.Append(t.value[:0]); rows[i].Head.Known {
			_ = t.batch.Set(t.key, t.value, nil)
		} else {
			_ = t.batch.Delete(t.key, nil)
		}
	}
	writeKeys(t, d.Added, d.Dropped, store.CompareEdges, edgeKey)
	return nil
}

// writeKeys sorts and writes keys that have no value. Each is set once before it is deleted,
// so the deletion can vanish as soon as it meets its key.
func writeKeys[T any](t *tables, added, removed []T, compare func(a, b T) int, key func([]byte, T) []byte) {
	slices.SortFunc(added, compare)
	slices.SortFunc(removed, compare)
	for _, member := range removed {
		t.key = key(t.key, member)
		_ = t.batch.SingleDelete(t.key, nil)
	}
	for _, member := range added {
		t.key = key(t.key, member)
		_ = t.batch.Set(t.key, nil, nil)
	}
}

// commit writes the batch, without waiting for the disk.
func (t *tables) commit() {
	var added, removed [len(t.fronts)][]store.Entry
	for _, id := range slices.SortedFunc(maps.Keys(t.changed), store.CompareIDs) {
		c := t.changed[id]
		if c.now == c.stored {
			continue
		}
		t.heads.put(id, &c.now)
		if t.key, t.value = idKey(t.key, headPrefix, id), c.now.Append(t.value[:0]); c.now != (store.Head{}) {
			_ = t.batch.Set(t.key, t.value, nil)
		} else {
			_ = t.batch.Delete(t.key, nil)
		}
		stored := c.stored.Entries(id)
		for k, entry := range c.now.Entries(id) {
			if old := stored[k]; old != entry {
				added[entry.Queue], removed[old.Queue] = append(added[entry.Queue], entry), append(removed[old.Queue], old)
			}
		}
	}
	for queue := store.Ready; int(queue) < len(t.fronts); queue++ {
		writeKeys(t, added[queue], removed[queue], store.CompareEntries, entryKey)
		t.fronts[queue].apply(added[queue], removed[queue])
	}
	if t.batch.Empty() {
		_ = t.batch.Close()
		return
	}
	t.counts.Add(t.delta)
	_ = t.batch.Set(countsKey, t.counts.Append(t.value[:0]), nil)
	t.db.Commit(t.batch, pebble.NoSync)
	for _, id := range t.rewrites {
		if content := t.contents[id]; content.URL == "" {
			t.cached.put(id, nil)
		} else {
			t.value = content.Append(t.value[:0])
			t.cached.put(id, t.value)
		}
	}
	t.rewritten[t.written.Add(1)%uint64(len(t.rewritten))] = t.rewrites
}
