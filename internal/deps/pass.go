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

// pass is one use of the store. Its methods return no errors: a shard that fails is left out from
// then on and reads as empty, so the work on the others goes on. Ask [pass.reached] before concluding.
type pass struct {
	*Engine
	ctx    context.Context
	tables store.Tables
	now    int64
	failed []error

	anyReady, anyTask, anyDisorder atomic.Bool
}

func (p *pass) shardOf(id store.ID) int { return id.Shard(len(p.failed)) }

// reached reports whether all that was asked of the id's shard has succeeded.
func (p *pass) reached(id store.ID) bool { return p.failed[p.shardOf(id)] == nil }

// err is the failure of some shard, or nil.
func (p *pass) err() error { return cmp.Or(p.failed...) }

func (p *pass) allShards() store.ShardSet {
	return ^store.ShardSet(0) >> (store.MaxShards - len(p.failed))
}

// onShards calls do for the shards of the set, side by side.
func (p *pass) onShards(set store.ShardSet, do func(shard int) error) {
	var running sync.WaitGroup
	for shard := range p.failed {
		if !set.Has(shard) || p.failed[shard] != nil {
			continue
		}
		run := func() {
			if err := do(shard); err != nil && len(p.failed) > 1 {
				p.failed[shard] = fmt.Errorf("shard %d: %w", shard, err)
			} else if err != nil {
				p.failed[shard] = err
			}
		}
		if set == store.SetOf(shard) {
			run()
		} else {
			running.Go(run)
		}
	}
	running.Wait()
}

// split calls do with parts of ids that lie on one shard, and with their indexes.
func (p *pass) split(ids []store.ID, do func(shard int, part []store.ID, at []int) error) {
	var set store.ShardSet
	indexes := make([][]int, len(p.failed))
	for i, id := range ids {
		shard := p.shardOf(id)
		set, indexes[shard] = set|store.SetOf(shard), append(indexes[shard], i)
	}
	p.onShards(set, func(shard int) error {
		for at := range slices.Chunk(indexes[shard], rowsAtOnce) {
			part := make([]store.ID, len(at))
			for k, i := range at {
				part[k] = ids[i]
			}
			if err := do(shard, part, at); err != nil {
				return err
			}
		}
		return nil
	})
}

func gather[T any](p *pass, ids []store.ID, read func(context.Context, int, []store.ID) ([]T, error)) []T {
	if len(p.failed) == 1 && p.failed[0] == nil && len(ids) > 0 && len(ids) <= rowsAtOnce {
		var all []T
		if all, p.failed[0] = read(p.ctx, 0, ids); p.failed[0] == nil {
			return all
		}
	}
	all := make([]T, len(ids))
	p.split(ids, func(shard int, part []store.ID, at []int) error {
		found, err := read(p.ctx, shard, part)
		for k := range found {
			all[at[k]] = found[k]
		}
		return err
	})
	return all
}

func (p *pass) heads(ids []store.ID) []store.Head       { return gather(p, ids, p.tables.Heads) }
func (p *pass) contents(ids []store.ID) []store.Content { return gather(p, ids, p.tables.Contents) }

// change has edit change the row of each id, given with its index. Edit may run for different
// rows side by side, and for one row again; the last run counts if the shard was reached.
func (p *pass) change(ids []store.ID, withContents bool, edit func(i int, row *store.Row)) {
	p.split(ids, func(shard int, part []store.ID, at []int) error {
		return p.tables.Change(p.ctx, shard, part, withContents, func(rows []store.Row) {
			for k := range rows {
				head := &rows[k].Head
				wasReady := isReady(head)
				if edit(at[k], &rows[k]); !wasReady && isReady(head) {
					p.anyReady.Store(true)
				}
			}
		})
	})
}

func isReady(h *store.Head) bool { return h.Dirty && h.Claim.Until == 0 && !h.Claim.Parked }

// front returns the first entries of a queue, over a set of shards.
func (p *pass) front(set store.ShardSet, after store.Entry, limit int) []store.Entry {
	found := make([][]store.Entry, len(p.failed))
	p.onShards(set, func(shard int) (err error) {
		found[shard], err = p.tables.Queue(p.ctx, shard, after, limit)
		return err
	})
	entries := slices.Concat(found...)
	slices.SortFunc(entries, store.CompareEntries)
	return entries[:min(len(entries), limit)]
}

// overdue returns the first ids in a queue that is ordered by time, as far as that time has come.
func (p *pass) overdue(set store.ShardSet, queue store.Queue, limit int) (ids []store.ID) {
	for _, entry := range p.front(set, queue.Start(), limit) {
		if entry.Position <= p.now {
			ids = append(ids, entry.ID)
		}
	}
	return ids
}

func idsOf(urls []string) []store.ID {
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

// dependencyHeads reads the dependencies of many resources together, and returns them list by list.
func (p *pass) dependencyHeads(lists [][]string) (ids [][]store.ID, heads [][]store.Head) {
	allIDs := idsOf(slices.Concat(lists...))
	allHeads := p.heads(allIDs)
	ids, heads = make([][]store.ID, len(lists)), make([][]store.Head, len(lists))
	for i, list := range lists {
		n := len(list)
		ids[i], heads[i], allIDs, allHeads = allIDs[:n], allHeads[:n], allIDs[n:], allHeads[n:]
	}
	return ids, heads
}

// outdates is the definition of dirty.
func outdates(dependency, dependent *store.Head) bool {
	return dependency.Known && dependency.Changed > dependent.AsOf
}
