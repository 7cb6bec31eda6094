package deps

import (
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// taskGrace is how long a task is left to whoever began it. Doing one twice is harmless.
const taskGrace = 3 * time.Second

// job is a task being worked on. The zero value stands for none.
type job struct {
	id store.ID
	// head is as it was when the work began, and after [operation.saveProgress] as it is.
	head         store.Head
	dependencies []string

	// checked says that the check could read all dependencies.
	checked bool
	// dirty says that a dependency is newer, and misordered that one does not rank below the resource.
	dirty, misordered bool

	// dependentShards holds the shards on which the scan saw dependents.
	dependentShards store.ShardSet
	// scannedAll says that every dependent was visited.
	scannedAll bool
	// scannedPart says that the scan has come to lastVisited in its shard, or to that shard's end if that is zero.
	scannedPart bool
	lastVisited store.ID
}

func jobOf(row *store.Row) job {
	return job{id: row.ID, head: row.Head, dependencies: row.Content.Dependencies}
}

// committed drops the zero jobs, and those whose task may not have been written.
func (op *operation) committed(jobs []job) []job {
	return slices.DeleteFunc(jobs, func(j job) bool {
		return j.id == store.ID{} || !op.succeeded(j.id)
	})
}

// renewTask starts a task, or notes that it has got more to do.
func (op *operation) renewTask(task *store.Task) {
	task.Stamp = nonce()
	if task.At == 0 {
		task.At = op.now + int64(taskGrace)
	}
}

func (op *operation) requestCheck(head *store.Head) {
	head.Task.Check = true
	op.renewTask(&head.Task)
}

// requestRecheck takes the mark back, for the check to set it again if it is due.
func (op *operation) requestRecheck(head *store.Head) {
	head.Dirty = false
	op.requestCheck(head)
}

// requestScan has every dependent visited from now on.
func (op *operation) requestScan(head *store.Head) {
	task := &head.Task
	op.renewTask(task)
	if task.Scan.Left != 0 {
		task.Scan.Again = head.AllDependentShards()
	} else {
		startScan(task, head.DependentShards)
	}
}

// takeTasks returns the first tasks of a queue that are due, and keeps other engines off them for a while.
func (op *operation) takeTasks(queue store.Queue, limit int) []job {
	ids := op.overdue(op.allShards(), queue, limit)
	jobs := make([]job, len(ids))
	op.change(ids, withContents, func(i int, row *store.Row) {
		jobs[i] = job{}
		entry := row.Head.TaskEntry(row.ID)
		if entry.Queue == queue && entry.Position <= op.now {
			row.Head.Task.At = op.now + int64(taskGrace)
			jobs[i] = jobOf(row)
		}
	})
	return op.committed(jobs)
}

// runInline does the jobs while the caller waits, but leaves the scans of hubs to the background.
func (op *operation) runInline(jobs []job) {
	op.check(jobs)
	op.scanAllButHubs(jobs)
	op.saveProgress(jobs)
}

// saveProgress records how far the jobs have come.
func (op *operation) saveProgress(jobs []job) {
	var ids []store.ID
	var pending []*job
	for i := range jobs {
		if jobs[i].head.Task.At != 0 {
			ids = append(ids, jobs[i].id)
			pending = append(pending, &jobs[i])
		}
	}
	saved := make([]store.Head, len(ids))
	op.change(ids, headsOnly, func(i int, row *store.Row) {
		op.applyProgress(pending[i], &row.Head)
		saved[i] = row.Head
	})
	for i, j := range pending {
		if op.succeeded(j.id) {
			j.head = saved[i]
		}
	}
}

// applyProgress writes a job's findings into the head, which others may have changed since the job began.
func (op *operation) applyProgress(j *job, head *store.Head) {
	if *head == (store.Head{}) {
		return
	}
	task, atStart := &head.Task, &j.head.Task
	head.DependentShards |= j.dependentShards
	if j.dirty && head.Known && head.AsOf == j.head.AsOf {
		head.Dirty = true
	}
	if j.scannedPart && samePosition(&task.Scan, &atStart.Scan) {
		advanceScan(task, j.lastVisited)
	}
	if task.At == 0 || task.Stamp != atStart.Stamp {
		// Someone else has finished the task, or has added to it and will finish it.
		return
	}
	if j.scannedAll {
		endScan(task)
	}
	if task.Check && j.checked {
		// The check stays open until the ranks are in order.
		task.Check = j.misordered
		task.Reorder = j.misordered
		if !head.Dirty && head.Claim.Lease == 0 {
			head.Claim = store.Claim{}
		}
	}
	switch {
	case task.Check || task.Scan.Left != 0:
		op.reschedule(j, task)
	case !head.Known && head.DependentShards == 0:
		*head = store.Head{} // Nothing names this placeholder any more.
	default:
		*task = store.Task{}
	}
}

// reschedule makes an unfinished task due, unless a shard that has failed holds it up.
// It goes to the back of its queue, so that no task has to wait for the end of another.
func (op *operation) reschedule(j *job, task *store.Task) {
	scan := &task.Scan
	switch {
	case task.Reorder:
		task.At = op.now
		op.leftReorder.Store(true)
	case j.scannedPart || op.err() == nil:
		task.At = op.now
		op.leftTask.Store(true)
	case scan.Left != 0 && op.failures[scan.Shard] != nil:
		// The scan goes on with another shard, and comes back to this one later.
		scan.Shard = uint8(scan.Left.Next(int(scan.Shard) + 1))
		scan.After = store.ID{}
		if op.failures[scan.Shard] == nil {
			task.At = op.now
		}
	}
}
