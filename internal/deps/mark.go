package deps

import (
	"context"
	"math"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// tasksAtOnce and marksAtOnce bound a step of the background, and so its memory and the wait of others.
	tasksAtOnce = 64
	marksAtOnce = 2048
)

func wholeReach(j *job) (store.ShardSet, store.ID) { return j.head.Reach(), store.ID{} }

// dependents reads up to limitEach dependents for each job and shard. where says on which shards, and after which.
func (p *pass) dependents(jobs []job, limitEach int, where func(*job) (store.ShardSet, store.ID)) [][]store.ID {
	var all store.ShardSet
	after, at := make([][]store.Edge, len(p.failed)), make([][]int, len(p.failed))
	for i := range jobs {
		set, last := where(&jobs[i])
		all |= set
		for shard := range p.failed {
			if set.Has(shard) {
				after[shard], at[shard] = append(after[shard], store.Edge{Dependency: jobs[i].id, Dependent: last}), append(at[shard], i)
			}
		}
	}
	found := make([][][]store.ID, len(p.failed))
	p.onShards(all, func(shard int) (err error) {
		found[shard], err = p.tables.Dependents(p.ctx, shard, after[shard], limitEach)
		return err
	})
	dependents := make([][]store.ID, len(jobs))
	for shard := range found {
		for k, ids := range found[shard] {
			if i := at[shard][k]; len(ids) > 0 {
				dependents[i], jobs[i].found = append(dependents[i], ids...), jobs[i].found|store.SetOf(shard)
			}
		}
	}
	return dependents
}

// mark tells each job's dependents of its change.
func (p *pass) mark(jobs []job, dependents [][]store.ID) {
	type news struct {
		changed   int64
		withdrawn bool
	}
	var ids []store.ID
	var told []news
	index, anyWithdrawn := map[store.ID]int{}, false
	for i := range jobs {
		source := &jobs[i].head
		for _, id := range dependents[i] {
			k, seen := index[id]
			if !seen {
				k, index[id], ids, told = len(ids), len(ids), append(ids, id), append(told, news{changed: math.MinInt64})
			}
			if source.Known {
				told[k].changed = max(told[k].changed, source.Changed)
			}
			if source.Task.Withdrawn {
				told[k].withdrawn, anyWithdrawn = true, true
			}
		}
	}
	var rechecks []job
	if anyWithdrawn {
		rechecks = make([]job, len(ids))
	}
	marked := make([]bool, len(ids))
	p.change(ids, anyWithdrawn, func(k int, row *store.Row) {
		h := &row.Head
		outdated := h.Known && told[k].changed > h.AsOf
		marked[k], h.Dirty = outdated && !h.Dirty, outdated || h.Dirty
		if told[k].withdrawn {
			if rechecks[k] = (job{}); h.Dirty && !outdated {
				p.askRecheck(h)
				rechecks[k] = jobOf(row)
			}
		}
	})
	var count int64
	for k, id := range ids {
		if marked[k] && p.reached(id) {
			count++
		}
	}
	p.Activity.Marked.Add(count)
	rechecks = p.committed(rechecks)
	p.settle(rechecks)
	p.conclude(rechecks)
}

// Step does a bounded piece of the tasks that are due, and ends the leases that have run out.
// It reports whether it found anything to do.
func (e *Engine) Step(ctx context.Context) (worked bool, err error) {
	err = e.use(ctx, func(p *pass) error {
		expired := p.expire(p.allShards())
		jobs := p.take(store.Tasks, tasksAtOnce)
		worked = expired || len(jobs) > 0
		p.settle(jobs)

		rounds := 0
		for i := range jobs {
			if jobs[i].head.Task.Left != 0 {
				rounds++
			}
		}
		limit := marksAtOnce / max(rounds, 1)
		dependents := p.dependents(jobs, limit, func(j *job) (store.ShardSet, store.ID) {
			t := &j.head.Task
			return t.Left & store.SetOf(int(t.Shard)), t.After
		})
		p.mark(jobs, dependents)
		for i, found := range dependents {
			t := &jobs[i].head.Task
			if jobs[i].stepped = t.Left != 0 && p.failed[t.Shard] == nil; len(found) == limit {
				jobs[i].after = found[limit-1]
			}
		}
		p.conclude(jobs)
		return p.err()
	})
	return worked, err
}

// take returns the first tasks of a queue that are due, and keeps other engines off them for a while.
func (p *pass) take(queue store.Queue, limit int) []job {
	ids := p.overdue(p.allShards(), queue, limit)
	jobs := make([]job, len(ids))
	p.change(ids, true, func(i int, row *store.Row) {
		if jobs[i] = (job{}); row.Head.Entries(row.ID)[1].Queue == queue && row.Head.Task.At <= p.now {
			row.Head.Task.At = p.now + int64(taskGrace)
			jobs[i] = jobOf(row)
		}
	})
	return p.committed(jobs)
}
