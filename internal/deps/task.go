package deps

import (
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// taskGrace is how long a task is left to whoever began it. Doing one twice is harmless.
const taskGrace = 3 * time.Second

// job is a task being worked on.
type job struct {
	id store.ID
	// head is as it was when the work began, and after [pass.conclude] as it is.
	head         store.Head
	dependencies []string

	// These are the findings of [pass.settle].
	settled, dirty, disordered bool
	// found holds the shards on which dependents were seen.
	found store.ShardSet
	// visitedAll says that every dependent was seen. Short of that, stepped says that
	// the round has come to after in its shard, or to that shard's end if after is zero.
	visitedAll, stepped bool
	after               store.ID
}

func jobOf(row *store.Row) job {
	return job{id: row.ID, head: row.Head, dependencies: row.Content.Dependencies}
}

// committed drops the jobs that may not have been written.
func (p *pass) committed(jobs []job) []job {
	return slices.DeleteFunc(jobs, func(j job) bool { return j.id == store.ID{} || !p.reached(j.id) })
}

func (p *pass) ask(t *store.Task) {
	if t.Stamp = nonce(); t.At == 0 {
		t.At = p.now + int64(taskGrace)
	}
}

func (p *pass) askSettle(h *store.Head) {
	h.Task.Settle = true
	p.ask(&h.Task)
}

// askRecheck takes the mark back, for the task to set it again if it is due.
func (p *pass) askRecheck(h *store.Head) {
	h.Dirty = false
	p.askSettle(h)
}

// askRound has every dependent visited from now on.
func (p *pass) askRound(h *store.Head) {
	p.ask(&h.Task)
	if t := &h.Task; t.Left != 0 {
		t.Again = h.Reach()
	} else {
		startRound(t, h.Users)
	}
}

func startRound(t *store.Task, shards store.ShardSet) {
	t.Round, t.Left, t.Again, t.Shard, t.After = 0, shards, 0, 0, store.ID{}
	if shards == 0 {
		t.Withdrawn = false
	} else {
		t.Round, t.Shard = nonce(), uint8(shards.Next(0))
	}
}

// withdraw leaves only a name. Its users are found anew by the round; with none, the row goes.
func (p *pass) withdraw(row *store.Row) {
	h := &row.Head
	h.Task.Withdrawn, h.Task.Settle, h.Task.Reorder = true, false, false
	p.askRound(h)
	*h, row.Content = store.Head{Rank: h.Rank, Task: h.Task}, store.Content{}
}

// finish does the jobs, but leaves those with many dependents to the background.
func (p *pass) finish(jobs []job) {
	p.settle(jobs)
	// An even share with a wide margin stops a hub early, and no resource within the limit.
	limit := p.opts.InlineDependents
	limitEach := min(limit, 2*limit/len(p.failed)+32) + 1
	dependents := p.dependents(jobs, limitEach, func(j *job) (store.ShardSet, store.ID) {
		return j.head.Task.Left | j.head.Task.Again, store.ID{}
	})
	for i, found := range dependents {
		var counts [store.MaxShards]int
		jobs[i].visitedAll = len(found) <= limit
		for _, id := range found {
			if counts[p.shardOf(id)]++; counts[p.shardOf(id)] == limitEach {
				jobs[i].visitedAll = false
			}
		}
		if !jobs[i].visitedAll {
			dependents[i] = nil
		}
	}
	p.mark(jobs, dependents)
	for shard, err := range p.failed {
		for i := 0; err != nil && i < len(jobs); i++ {
			jobs[i].visitedAll = jobs[i].visitedAll && !jobs[i].head.Reach().Has(shard)
		}
	}
	p.conclude(jobs)
}

// settle compares resources with their dependencies, having made sure that those know of them.
func (p *pass) settle(jobs []job) {
	lists := make([][]string, len(jobs))
	for i := range jobs {
		if jobs[i].head.Task.Settle {
			lists[i] = jobs[i].dependencies
		}
	}
	ids, heads := p.dependencyHeads(lists)
	p.introduce(jobs, ids, heads)
	for i := range jobs {
		j := &jobs[i]
		j.settled = true
		for k := range heads[i] {
			if dependency := &heads[i][k]; p.reached(ids[i][k]) {
				j.dirty = j.dirty || outdates(dependency, &j.head)
				j.disordered = j.disordered || dependency.Rank >= j.head.Rank
			} else {
				j.settled = false
			}
		}
	}
}

// introduce adds the jobs' shards to the users of their dependencies, and gives a mere name its row
// and a rank below theirs. It replaces the heads concerned with what it saw under lock.
func (p *pass) introduce(jobs []job, ids [][]store.ID, heads [][]store.Head) {
	type introduction struct {
		users store.ShardSet
		rank  int64
		head  store.Head
	}
	var strangers []store.ID
	needed := map[store.ID]*introduction{}
	for i := range jobs {
		user, rank := store.SetOf(p.shardOf(jobs[i].id)), jobs[i].head.Rank-1
		for k, id := range ids[i] {
			if h := &heads[i][k]; h.Users&user != 0 && (h.Known || h.Rank <= rank) {
				continue
			}
			if needed[id] == nil {
				needed[id], strangers = &introduction{rank: rank}, append(strangers, id)
			}
			needed[id].users, needed[id].rank = needed[id].users|user, min(needed[id].rank, rank)
		}
	}
	p.change(strangers, false, func(_ int, row *store.Row) {
		h, wanted := &row.Head, needed[row.ID]
		if !h.Known {
			h.Rank = rankToward(h, wanted.rank)
		}
		h.Users |= wanted.users
		wanted.head = *h
	})
	for i := 0; len(needed) > 0 && i < len(jobs); i++ {
		for k, id := range ids[i] {
			if seen := needed[id]; seen != nil {
				heads[i][k] = seen.head
			}
		}
	}
}

// conclude records how far the jobs have come.
func (p *pass) conclude(jobs []job) {
	var ids []store.ID
	var open []*job
	for i := range jobs {
		if jobs[i].head.Task.At != 0 {
			ids, open = append(ids, jobs[i].id), append(open, &jobs[i])
		}
	}
	after := make([]store.Head, len(ids))
	p.change(ids, false, func(i int, row *store.Row) {
		p.record(open[i], &row.Head)
		after[i] = row.Head
	})
	for i, j := range open {
		if p.reached(j.id) {
			j.head = after[i]
		}
	}
}

func (p *pass) record(j *job, h *store.Head) {
	t, began := &h.Task, &j.head.Task
	if *h == (store.Head{}) {
		return
	}
	h.Users |= j.found
	h.Dirty = h.Dirty || j.dirty && h.Known && h.AsOf == j.head.AsOf
	if j.stepped && t.Round == began.Round && t.Shard == began.Shard && t.After == began.After {
		advance(t, j.after)
	}
	if t.At == 0 || t.Stamp != began.Stamp {
		// Someone else has finished the task, or has added to it and will conclude it.
		return
	}
	if j.visitedAll {
		startRound(t, 0)
	}
	if t.Settle && j.settled {
		t.Settle, t.Reorder = j.disordered, j.disordered
		if !h.Dirty && h.Claim.Lease == 0 {
			h.Claim = store.Claim{}
		}
	}
	switch {
	case !t.Settle && t.Left == 0 && !h.Known && h.Users == 0:
		*h = store.Head{}
	case !t.Settle && t.Left == 0:
		*t = store.Task{}
	case t.Reorder:
		t.At = p.now
		p.anyDisorder.Store(true)
	case j.stepped || p.err() == nil:
		t.At = p.now // at the back of the queue, so that every task gets its turn
		p.anyTask.Store(true)
	case t.Left != 0 && p.failed[t.Shard] != nil:
		t.Shard, t.After = uint8(t.Left.Next(int(t.Shard)+1)), store.ID{}
		if p.failed[t.Shard] == nil {
			t.At = p.now
		}
	}
}

// advance moves a round on to after, or to the next shard if that is zero.
func advance(t *store.Task, after store.ID) {
	if t.After = after; after != (store.ID{}) {
		return
	}
	if t.Left &^= store.SetOf(int(t.Shard)); t.Left == 0 {
		startRound(t, t.Again)
	} else {
		t.Shard = uint8(t.Left.Next(int(t.Shard)))
	}
}
