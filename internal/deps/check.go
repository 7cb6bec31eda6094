package deps

import "github.com/wikisync/wikisync/internal/deps/store"

// outdates is the definition of dirty.
func outdates(dependency, dependent *store.Head) bool {
	return dependency.Known && dependency.Changed > dependent.AsOf
}

// check compares resources with their dependencies, having made sure that those know of them.
func (op *operation) check(jobs []job) {
	lists := make([][]string, len(jobs))
	for i := range jobs {
		if jobs[i].head.Task.Check {
			lists[i] = jobs[i].dependencies
		}
	}
	ids, heads := op.dependencyHeads(lists)
	op.registerDependents(jobs, ids, heads)
	for i := range jobs {
		op.compare(&jobs[i], ids[i], heads[i])
	}
}

// compare notes in a job what the heads of its dependencies say.
func (op *operation) compare(j *job, ids []store.ID, heads []store.Head) {
	j.checked = true
	for k := range heads {
		if !op.succeeded(ids[k]) {
			j.checked = false
			continue
		}
		dependency := &heads[k]
		if outdates(dependency, &j.head) {
			j.dirty = true
		}
		if dependency.Rank >= j.head.Rank {
			j.misordered = true
		}
	}
}

// registration is what a dependency has yet to learn about its dependents.
type registration struct {
	shards store.ShardSet
	// rank is the highest that lies below them all.
	rank int64
	// saved is the dependency's head afterwards.
	saved store.Head
}

// registerDependents adds the jobs' shards to the heads of their dependencies. One that is not known gets
// a placeholder, with a rank below theirs. It replaces the heads concerned with what it saw under lock.
func (op *operation) registerDependents(jobs []job, ids [][]store.ID, heads [][]store.Head) {
	var toChange []store.ID
	registrations := map[store.ID]*registration{}
	for i := range jobs {
		shard := store.SetOf(op.shardOf(jobs[i].id))
		rank := jobs[i].head.Rank - 1
		for k, id := range ids[i] {
			head := &heads[i][k]
			if head.DependentShards&shard != 0 && (head.Known || head.Rank <= rank) {
				continue
			}
			wanted := registrations[id]
			if wanted == nil {
				wanted = &registration{rank: rank}
				registrations[id] = wanted
				toChange = append(toChange, id)
			}
			wanted.shards |= shard
			wanted.rank = min(wanted.rank, rank)
		}
	}
	if len(toChange) == 0 {
		return
	}
	op.change(toChange, headsOnly, func(_ int, row *store.Row) {
		head := &row.Head
		wanted := registrations[row.ID]
		if !head.Known {
			head.Rank = rankToward(head, wanted.rank)
		}
		head.DependentShards |= wanted.shards
		wanted.saved = *head
	})
	for i := range jobs {
		for k, id := range ids[i] {
			if done := registrations[id]; done != nil {
				heads[i][k] = done.saved
			}
		}
	}
}
