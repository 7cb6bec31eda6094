package deps

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// rowsAtOnce bounds a statement, and the time for which rows stay locked.
const rowsAtOnce = 2048

// unsplitReads is how many rows a store of one shard is asked for in one call, which spares copying them.
// It covers the dependencies of a usual batch.
const unsplitReads = 4 * rowsAtOnce

// What [operation.change] loads of a row.
const (
	headsOnly    = false
	withContents = true
)

// operation is one use of the store. Its methods return no errors: a shard that fails is left out from
// then on and reads as empty, so the work on the others goes on. Ask [operation.succeeded] before
// you rely on a result.
type operation struct {
	*Engine
	ctx    context.Context
	tables store.Tables
	now    int64
	// failures has each shard's error, or nil.
	failures []error

	// These say which of the engine's signals to raise at the end.
	madeReady, leftTask, leftReorder atomic.Bool
}

func (op *operation) wakeWaiters() {
	if op.madeReady.Load() {
		op.resourceReady.raise()
	}
	if op.leftTask.Load() {
		op.taskDue.raise()
	}
	if op.leftReorder.Load() {
		op.reorderDue.raise()
	}
}

func (op *operation) shardCount() int           { return len(op.failures) }
func (op *operation) shardOf(id store.ID) int   { return id.Shard(op.shardCount()) }
func (op *operation) allShards() store.ShardSet { return store.FirstShards(op.shardCount()) }

// succeeded reports whether all that was asked of the id's shard has succeeded.
func (op *operation) succeeded(id store.ID) bool { return op.failures[op.shardOf(id)] == nil }

// err returns the failure of some shard, or nil.
func (op *operation) err() error { return cmp.Or(op.failures...) }

func (op *operation) failedShards() store.ShardSet {
	var failed store.ShardSet
	for shard, err := range op.failures {
		if err != nil {
			failed |= store.SetOf(shard)
		}
	}
	return failed
}

// onShards calls do for those shards of the set that have not failed, side by side.
func (op *operation) onShards(shards store.ShardSet, do func(shard int) error) {
	var running sync.WaitGroup
	for shard := range op.shardCount() {
		if !shards.Has(shard) || op.failures[shard] != nil {
			continue
		}
		if shards == store.SetOf(shard) {
			op.onShard(shard, do)
			return
		}
		running.Go(func() { op.onShard(shard, do) })
	}
	running.Wait()
}

func (op *operation) onShard(shard int, do func(shard int) error) {
	err := do(shard)
	if err != nil && op.shardCount() > 1 {
		err = fmt.Errorf("shard %d: %w", shard, err)
	}
	op.failures[shard] = err
}

// splitByShard calls do with parts of ids that lie on one shard, and with their indexes in ids.
func (op *operation) splitByShard(ids []store.ID, do func(shard int, part []store.ID, indexes []int) error) {
	var shards store.ShardSet
	indexesByShard := make([][]int, op.shardCount())
	for i, id := range ids {
		shard := op.shardOf(id)
		shards |= store.SetOf(shard)
		indexesByShard[shard] = append(indexesByShard[shard], i)
	}
	op.onShards(shards, func(shard int) error {
		for indexes := range slices.Chunk(indexesByShard[shard], rowsAtOnce) {
			part := make([]store.ID, len(indexes))
			for k, i := range indexes {
				part[k] = ids[i]
			}
			if err := do(shard, part, indexes); err != nil {
				return err
			}
		}
		return nil
	})
}

// readEach returns a value for each id. It is zero where the shard has failed.
func readEach[T any](op *operation, ids []store.ID, read func(context.Context, int, []store.ID) ([]T, error)) []T {
	needsNoSplit := op.shardCount() == 1 && len(ids) > 0 && len(ids) <= unsplitReads
	if needsNoSplit && op.failures[0] == nil {
		values, err := read(op.ctx, 0, ids)
		if err != nil {
			op.failures[0] = err
			return make([]T, len(ids))
		}
		return values
	}
	values := make([]T, len(ids))
	op.splitByShard(ids, func(shard int, part []store.ID, indexes []int) error {
		found, err := read(op.ctx, shard, part)
		for k := range found {
			values[indexes[k]] = found[k]
		}
		return err
	})
	return values
}

func (op *operation) heads(ids []store.ID) []store.Head {
	return readEach(op, ids, op.tables.Heads)
}

func (op *operation) contents(ids []store.ID) []store.Content {
	return readEach(op, ids, op.tables.Contents)
}

// dependencyHeads reads the dependencies of many resources together, and returns them list by list.
func (op *operation) dependencyHeads(lists [][]string) (ids [][]store.ID, heads [][]store.Head) {
	allIDs := idsOfURLs(slices.Concat(lists...))
	allHeads := op.heads(allIDs)
	ids = make([][]store.ID, len(lists))
	heads = make([][]store.Head, len(lists))
	start := 0
	for i, list := range lists {
		end := start + len(list)
		ids[i] = allIDs[start:end]
		heads[i] = allHeads[start:end]
		start = end
	}
	return ids, heads
}

// change has edit change the row of each id, given with its index. Edit may run for different
// rows side by side, and for one row again; the last run counts if the shard has succeeded.
// So an edit must set all of its results each time.
func (op *operation) change(ids []store.ID, needsContents bool, edit func(i int, row *store.Row)) {
	op.splitByShard(ids, func(shard int, part []store.ID, indexes []int) error {
		return op.tables.Change(op.ctx, shard, part, needsContents, func(rows []store.Row) {
			for k := range rows {
				row := &rows[k]
				wasReady := isReady(&row.Head)
				edit(indexes[k], row)
				if !wasReady && isReady(&row.Head) {
					op.madeReady.Store(true)
				}
			}
		})
	})
}

// countSucceeded counts the ids whose flag an edit has set, and whose shard has then written the edit.
func (op *operation) countSucceeded(ids []store.ID, flags []bool) int64 {
	var count int64
	for i, id := range ids {
		if flags[i] && op.succeeded(id) {
			count++
		}
	}
	return count
}

// queueEntries returns the next entries of a queue, over a set of shards.
func (op *operation) queueEntries(shards store.ShardSet, after store.Entry, limit int) []store.Entry {
	found := make([][]store.Entry, op.shardCount())
	op.onShards(shards, func(shard int) (err error) {
		found[shard], err = op.tables.Queue(op.ctx, shard, after, limit)
		return err
	})
	entries := slices.Concat(found...)
	slices.SortFunc(entries, store.CompareEntries)
	return entries[:min(len(entries), limit)]
}

// overdue returns the first ids in a queue that is ordered by time, as far as that time has come.
func (op *operation) overdue(shards store.ShardSet, queue store.Queue, limit int) []store.ID {
	var ids []store.ID
	for _, entry := range op.queueEntries(shards, queue.Start(), limit) {
		if entry.Position <= op.now {
			ids = append(ids, entry.ID)
		}
	}
	return ids
}

func idsOfURLs(urls []string) []store.ID {
	ids := make([]store.ID, len(urls))
	for i, url := range urls {
		ids[i] = store.IDOf(url)
	}
	return ids
}

func idsOfEntries(entries []store.Entry) []store.ID {
	ids := make([]store.ID, len(entries))
	for i, entry := range entries {
		ids[i] = entry.ID
	}
	return ids
}
