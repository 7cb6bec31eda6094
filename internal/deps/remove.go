package deps

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Remove forgets a resource. Those that depend on it go on naming it, and are no longer dirty for its sake.
func (e *Engine) Remove(ctx context.Context, url string) error {
	if err := checkURL(url); err != nil {
		return err
	}
	return e.use(ctx, func(op *operation) error {
		var before store.Row
		jobs := make([]job, 1)
		op.change([]store.ID{store.IDOf(url)}, withContents, func(_ int, row *store.Row) {
			before = *row
			if row.Head.Known {
				op.markRemoved(row)
			}
			jobs[0] = jobOf(row)
		})
		if err := op.err(); err != nil {
			return err
		}
		if !before.Head.Known {
			return ErrUnknown
		}
		op.runInline(jobs)
		op.deleteUnusedPlaceholders(before.Content.Dependencies)
		return nil
	})
}

// markRemoved leaves only a placeholder. The scan finds its dependents anew; if there are none, the row goes.
func (op *operation) markRemoved(row *store.Row) {
	head := &row.Head
	head.Task.Removed = true
	head.Task.Check = false
	head.Task.Reorder = false
	op.requestScan(head)
	row.Head = store.Head{Rank: head.Rank, Task: head.Task}
	row.Content = store.Content{}
}

// deleteUnusedPlaceholders takes URLs that have lost a dependent, and deletes the placeholders that
// have none left. A crash may leave one behind, which costs its few bytes.
func (op *operation) deleteUnusedPlaceholders(urls []string) {
	ids := op.unusedPlaceholders(urls)
	jobs := make([]job, len(ids))
	op.change(ids, withContents, func(i int, row *store.Row) {
		if !row.Head.Known && row.Head.DependentShards != 0 {
			op.markRemoved(row)
		}
		jobs[i] = jobOf(row)
	})
	op.runInline(op.committed(jobs))
}

func (op *operation) unusedPlaceholders(urls []string) []store.ID {
	slices.Sort(urls)
	ids := idsOfURLs(slices.Compact(urls))
	var placeholders []job
	for i, head := range op.heads(ids) {
		if !head.Known && head.DependentShards != 0 && head.Task.At == 0 {
			placeholders = append(placeholders, job{id: ids[i], head: head})
		}
	}
	dependents := op.dependents(placeholders, 1, allDependents)
	if op.err() != nil {
		return nil
	}
	var unused []store.ID
	for i, found := range dependents {
		if len(found) == 0 {
			unused = append(unused, placeholders[i].id)
		}
	}
	return unused
}
