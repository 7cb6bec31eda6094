package sqlstore

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// maxTries bounds the repeats of a transaction that has lost a race.
const maxTries = 20

// Change cannot lock a row that is absent. If two insert the same, one fails and starts again.
func (t tables) Change(ctx context.Context, shard int, ids []store.ID, withContents bool, edit func([]store.Row)) error {
	for try := 1; ; try++ {
		err := t.tryChange(ctx, shard, ids, withContents, edit)
		if try == maxTries || !lostRace(err) {
			return err
		}
		time.Sleep(rand.N(time.Duration(try*try) * time.Millisecond))
	}
}

func lostRace(err error) bool {
	return isError(err, errDuplicate, errDuplicateKey, errDeadlock, errLockTimeout)
}

func (t tables) tryChange(ctx context.Context, shard int, ids []store.ID, withContents bool, edit func([]store.Row)) error {
	s, done := t.session(ctx, shard)
	defer done()
	if s.err != nil {
		return s.err
	}
	s.statements.Add(2)
	tx, err := t.db.BeginTx(s.ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	s.on = tx

	rows := s.lock(ids, withContents)
	if s.err == nil {
		before, d := store.Edit(rows, edit)
		s.writeHeads(before, rows, d.Heads)
		s.writeContents(rows, d.Contents)
		s.writeEdges(d.Added, d.Dropped)
		s.writeCounts(d.Counts)
	}
	if s.err != nil {
		return s.err
	}
	return tx.Commit()
}

// lock locks the heads. Whoever writes anything else about a resource holds its head.
func (s *session) lock(ids []store.ID, withContents bool) []store.Row {
	rows := make([]store.Row, len(ids))
	var known []store.ID
	var at []int
	for i, head := range readValues(s, selectHeads, " FOR UPDATE", ids, store.DecodeHead) {
		if rows[i].ID, rows[i].Head = ids[i], head; withContents && head.Known {
			known, at = append(known, ids[i]), append(at, i)
		}
	}
	for k, content := range readValues(s, selectContents, "", known, store.DecodeContent) {
		rows[at[k]].Content = content
	}
	return rows
}

func (s *session) writeHeads(before, rows []store.Row, changed []int) {
	slices.SortFunc(changed, func(a, b int) int { return store.CompareIDs(rows[a].ID, rows[b].ID) })
	var created, replaced, deleted []*store.Row
	var joined, left []store.Entry
	for _, i := range changed {
		switch row := &rows[i]; (store.Head{}) {
		case before[i].Head:
			created = append(created, row)
		case row.Head:
			deleted = append(deleted, row)
		default:
			replaced = append(replaced, row)
		}
		old := before[i].Head.Entries(rows[i].ID)
		for k, entry := range rows[i].Head.Entries(rows[i].ID) {
			if entry != old[k] {
				joined, left = append(joined, entry), append(left, old[k])
			}
		}
	}
	insert(s, "INSERT INTO deps_heads", created, headValues)
	insert(s, "REPLACE INTO deps_heads", replaced, headValues)
	remove(s, "deps_heads", deleted, rowKey)

	nowhere := func(e store.Entry) bool { return e.Queue == store.None }
	remove(s, "deps_queues", slices.DeleteFunc(left, nowhere), func(b []byte, e store.Entry) []byte {
		return appendBytes(fmt.Appendf(b, "queue = %d AND place = %d AND id = ", e.Queue, e.Position), e.ID[:])
	})
	insert(s, "INSERT INTO deps_queues", slices.DeleteFunc(joined, nowhere), func(b []byte, e store.Entry) []byte {
		return appendBytes(fmt.Appendf(b, "%d,%d,", e.Queue, e.Position), e.ID[:])
	})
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
	insert(s, "REPLACE INTO deps_contents", replaced, contentValues)
	remove(s, "deps_contents", deleted, rowKey)
}

func (s *session) writeEdges(added, dropped []store.Edge) {
	remove(s, "deps_edges", dropped, func(b []byte, e store.Edge) []byte {
		return appendBytes(append(appendBytes(append(b, "dependency = "...), e.Dependency[:]), " AND dependent = "...), e.Dependent[:])
	})
	slices.SortFunc(added, store.CompareEdges)
	insert(s, "INSERT INTO deps_edges", added, edgeValues)
}

// writeCounts comes last, so that the slot is locked only for the commit.
func (s *session) writeCounts(delta store.Counts) {
	var sums []string
	for i, n := range delta {
		if n != 0 {
			sums = append(sums, fmt.Sprintf("%s = %[1]s %+d", countColumns[i], n))
		}
	}
	if len(sums) > 0 {
		s.exec(fmt.Appendf(s.where("UPDATE deps_counts SET "+strings.Join(sums, ", ")), " AND slot = %d", rand.IntN(countSlots)))
	}
}

func rowKey(b []byte, row *store.Row) []byte { return appendBytes(append(b, "id = "...), row.ID[:]) }

func headValues(b []byte, row *store.Row) []byte {
	return appendBytes(append(appendBytes(b, row.ID[:]), ','), row.Head.Append(nil))
}

func contentValues(b []byte, row *store.Row) []byte {
	return appendBytes(append(appendBytes(b, row.ID[:]), ','), row.Content.Append(nil))
}

func edgeValues(b []byte, e store.Edge) []byte {
	return appendBytes(append(appendBytes(b, e.Dependency[:]), ','), e.Dependent[:])
}
