package deps

import "github.com/wikisync/wikisync/internal/deps/store"

// startScan begins a scan of the shards. With none, the task's scanning is over.
func startScan(task *store.Task, shards store.ShardSet) {
	if shards == 0 {
		endScan(task)
		return
	}
	task.Scan = store.Scan{ID: nonce(), Left: shards, Shard: uint8(shards.Next(0))}
}

func endScan(task *store.Task) {
	task.Scan = store.Scan{}
	task.Removed = false
}

// advanceScan moves a scan on to lastVisited, or to the next shard if that is zero.
func advanceScan(task *store.Task, lastVisited store.ID) {
	scan := &task.Scan
	scan.After = lastVisited
	if lastVisited != (store.ID{}) {
		return
	}
	scan.Left &^= store.SetOf(int(scan.Shard))
	if scan.Left == 0 {
		startScan(task, scan.Again)
		return
	}
	scan.Shard = uint8(scan.Left.Next(int(scan.Shard)))
}

func samePosition(a, b *store.Scan) bool {
	return a.ID == b.ID && a.Shard == b.Shard && a.After == b.After
}

// scanAllButHubs marks the dependents of each job that has no more than [Options.InlineDependents].
func (op *operation) scanAllButHubs(jobs []job) {
	// Each shard is asked for an even share with a wide margin. That stops the read of a hub early,
	// and cuts off no resource within the limit.
	limit := op.opts.InlineDependents
	limitEach := min(limit, 2*limit/op.shardCount()+32) + 1
	dependents := op.dependents(jobs, limitEach, allLeftToScan)
	for i, found := range dependents {
		jobs[i].scannedAll = len(found) <= limit && !op.fillsAShard(found, limitEach)
		if !jobs[i].scannedAll {
			dependents[i] = nil
		}
	}
	op.mark(jobs, dependents)
	failed := op.failedShards()
	for i := range jobs {
		if jobs[i].head.AllDependentShards()&failed != 0 {
			jobs[i].scannedAll = false
		}
	}
}

// fillsAShard reports whether limit of the ids lie on one shard, which may then have more.
func (op *operation) fillsAShard(ids []store.ID, limit int) bool {
	var counts [store.MaxShards]int
	for _, id := range ids {
		shard := op.shardOf(id)
		counts[shard]++
		if counts[shard] == limit {
			return true
		}
	}
	return false
}

// scanNextPart marks the next dependents of each job. The scans share marksAtOnce among them.
func (op *operation) scanNextPart(jobs []job) {
	scans := 0
	for i := range jobs {
		if jobs[i].head.Task.Scan.Left != 0 {
			scans++
		}
	}
	limitEach := marksAtOnce / max(scans, 1)
	dependents := op.dependents(jobs, limitEach, restOfCurrentShard)
	op.mark(jobs, dependents)
	for i, found := range dependents {
		scan := &jobs[i].head.Task.Scan
		jobs[i].scannedPart = scan.Left != 0 && op.failures[scan.Shard] == nil
		if len(found) == limitEach {
			jobs[i].lastVisited = found[limitEach-1]
		}
	}
}

// dependentRange says on which shards a resource's dependents are to be read, and after which of them.
type dependentRange func(*store.Head) (shards store.ShardSet, after store.ID)

func allDependents(head *store.Head) (store.ShardSet, store.ID) {
	return head.AllDependentShards(), store.ID{}
}

func allLeftToScan(head *store.Head) (store.ShardSet, store.ID) {
	return head.Task.Scan.Left | head.Task.Scan.Again, store.ID{}
}

func restOfCurrentShard(head *store.Head) (store.ShardSet, store.ID) {
	scan := &head.Task.Scan
	return scan.Left & store.SetOf(int(scan.Shard)), scan.After
}

// dependents reads up to limitEach dependents for each job and shard, and notes in the jobs where it found any.
func (op *operation) dependents(jobs []job, limitEach int, rangeOf dependentRange) [][]store.ID {
	// A request is what one shard is asked. Its lists have a member for each job that concerns the shard.
	type request struct {
		jobs  []int
		after []store.Edge
		found [][]store.ID
	}
	requests := make([]request, op.shardCount())
	var asked store.ShardSet
	for i := range jobs {
		shards, after := rangeOf(&jobs[i].head)
		asked |= shards
		for shard := range requests {
			if shards.Has(shard) {
				r := &requests[shard]
				r.jobs = append(r.jobs, i)
				r.after = append(r.after, store.Edge{Dependency: jobs[i].id, Dependent: after})
			}
		}
	}
	op.onShards(asked, func(shard int) (err error) {
		r := &requests[shard]
		r.found, err = op.tables.Dependents(op.ctx, shard, r.after, limitEach)
		return err
	})
	dependents := make([][]store.ID, len(jobs))
	for shard, r := range requests {
		for k, ids := range r.found {
			if len(ids) == 0 {
				continue
			}
			i := r.jobs[k]
			dependents[i] = append(dependents[i], ids...)
			jobs[i].dependentShards |= store.SetOf(shard)
		}
	}
	return dependents
}
