package sqlstore

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/retry"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// maxTries bounds the repeats of a transaction that has lost a race.
const maxTries = 20

var afterLostRace = retry.Policy{
	Backoff: fsm.Backoff{Base: time.Millisecond, Cap: 100 * time.Millisecond},
	Again:   func(err error, failures int) bool { return lostRace(err) && failures < maxTries },
}

func lostRace(err error) bool {
	return isError(err, errDuplicate, errDuplicateKey, errDeadlock, errLockTimeout)
}

// Change cannot lock a row that is absent. If two insert the same, one fails and starts again.
func (t tables) Change(
	ctx context.Context, shard int, ids []store.ID, withContents bool, edit func([]store.Row),
) error {
	return afterLostRace.Do(ctx, func() error {
		s, done := t.session(ctx, shard)
		defer done()
		return s.change(ids, withContents, edit)
	})
}

// change is one try, in one transaction.
func (s *session) change(ids []store.ID, withContents bool, edit func([]store.Row)) error {
	if s.err != nil {
		return s.err
	}
	s.statements.Add(2) // the start and the end of the transaction
	tx, err := s.db.BeginTx(s.ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	s.conn = tx

	rows := s.lockRows(ids, withContents)
	if s.err != nil {
		return s.err
	}
	before, diff := store.Edit(rows, edit)
	slices.SortFunc(diff.Heads, func(a, b int) int { return store.CompareIDs(ids[a], ids[b]) })
	s.writeHeads(before, rows, diff.Heads)
	s.writeQueues(before, rows, diff.Heads)
	s.writeContents(rows, diff.Contents)
	s.writeEdges(diff.Added, diff.Dropped)
	// The counts come last, so that their slot is locked only for the commit.
	s.writeCounts(diff.Counts)
	if s.err != nil {
		return s.err
	}
	return tx.Commit()
}

// lockRows locks the heads. Whoever writes anything else about a resource holds its head.
func (s *session) lockRows(ids []store.ID, withContents bool) []store.Row {
	rows := make([]store.Row, len(ids))
	var knownIDs []store.ID
	var knownRows []*store.Row
	for i, head := range readValues(s, selectHeads, " FOR UPDATE", ids, store.DecodeHead) {
		rows[i] = store.Row{ID: ids[i], Head: head}
		if withContents && head.Known {
			knownIDs = append(knownIDs, ids[i])
			knownRows = append(knownRows, &rows[i])
		}
	}
	for i, content := range readValues(s, selectContents, "", knownIDs, store.DecodeContent) {
		knownRows[i].Content = content
	}
	return rows
}

func (s *session) writeHeads(before, rows []store.Row, changed []int) {
	var created, replaced, deleted []*store.Row
	for _, i := range changed {
		row := &rows[i]
		switch {
		case before[i].Head == store.Head{}:
			created = append(created, row)
		case row.Head == store.Head{}:
			deleted = append(deleted, row)
		default:
			replaced = append(replaced, row)
		}
	}
	insert(s, "INSERT INTO deps_heads", created, appendHeadRow)
	insert(s, "REPLACE INTO deps_heads", replaced, appendHeadRow)
	remove(s, "deps_heads", deleted, appendRowKey)
}

func (s *session) writeQueues(before, rows []store.Row, changed []int) {
	var added, removed []store.Entry
	for _, i := range changed {
		oldEntries := before[i].Head.Entries(rows[i].ID)
		for k, entry := range rows[i].Head.Entries(rows[i].ID) {
			old := oldEntries[k]
			if entry == old {
				continue
			}
			if old.Queue != store.NoQueue {
				removed = append(removed, old)
			}
			if entry.Queue != store.NoQueue {
				added = append(added, entry)
			}
		}
	}
	remove(s, "deps_queues", removed, appendEntryKey)
	insert(s, "INSERT INTO deps_queues", added, appendEntryRow)
}

func (s *session) writeContents(rows []store.Row, changed []int) {
	var replaced, deleted []*store.Row
	for _, i := range changed {
		if rows[i].Head.Known {
			replaced = append(replaced, &rows[i])
		} else {
			deleted = append(deleted, &rows[i])
		}
	}
	insert(s, "REPLACE INTO deps_contents", replaced, appendContentRow)
	remove(s, "deps_contents", deleted, appendRowKey)
}

func (s *session) writeEdges(added, dropped []store.Edge) {
	remove(s, "deps_edges", dropped, appendEdgeKey)
	slices.SortFunc(added, store.CompareEdges)
	insert(s, "INSERT INTO deps_edges", added, appendEdgeRow)
}

// writeCounts adds to a random one of the shard's slots.
func (s *session) writeCounts(delta store.Counts) {
	var assignments []string
	for i, n := range delta {
		if n != 0 {
			column := countColumns[i]
			assignments = append(assignments, fmt.Sprintf("%s = %s %+d", column, column, n))
		}
	}
	if len(assignments) == 0 {
		return
	}
	b := s.whereShard("UPDATE deps_counts SET " + strings.Join(assignments, ", "))
	b = fmt.Appendf(b, " AND slot = %d", rand.IntN(countSlots))
	s.exec(b)
}
