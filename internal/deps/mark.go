package deps

import (
	"math"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// notice is what a dependent is told about its dependencies.
type notice struct {
	newestChange int64
	// removed says that one of them was removed.
	removed bool
}

// collectNotices returns each dependent once, with one notice for all the jobs that it depends on.
func collectNotices(jobs []job, dependents [][]store.ID) (ids []store.ID, notices []notice, anyRemoved bool) {
	indexes := map[store.ID]int{}
	for i := range jobs {
		dependency := &jobs[i].head
		for _, id := range dependents[i] {
			k, seen := indexes[id]
			if !seen {
				k = len(ids)
				indexes[id] = k
				ids = append(ids, id)
				notices = append(notices, notice{newestChange: math.MinInt64})
			}
			if dependency.Known {
				notices[k].newestChange = max(notices[k].newestChange, dependency.Changed)
			}
			if dependency.Task.Removed {
				notices[k].removed = true
				anyRemoved = true
			}
		}
	}
	return ids, notices, anyRemoved
}

// mark tells each job's dependents of its change. A dirty one that has lost a dependency is checked again.
func (op *operation) mark(jobs []job, dependents [][]store.ID) {
	ids, notices, anyRemoved := collectNotices(jobs, dependents)
	var rechecks []job
	if anyRemoved {
		rechecks = make([]job, len(ids))
	}
	marked := make([]bool, len(ids))
	// Only a recheck needs the contents.
	op.change(ids, anyRemoved, func(i int, row *store.Row) {
		head := &row.Head
		outdated := head.Known && notices[i].newestChange > head.AsOf
		marked[i] = outdated && !head.Dirty
		if outdated {
			head.Dirty = true
		}
		if !notices[i].removed {
			return
		}
		rechecks[i] = job{}
		if head.Dirty && !outdated {
			op.requestRecheck(head)
			rechecks[i] = jobOf(row)
		}
	})
	op.Activity.Marked.Add(op.countSucceeded(ids, marked))
	rechecks = op.committed(rechecks)
	op.check(rechecks)
	op.saveProgress(rechecks)
}
