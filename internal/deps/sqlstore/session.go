package sqlstore

import (
	"context"
	"database/sql"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// keysAtOnce keeps a list below the 1,000 members at which MariaDB turns it into a join.
	keysAtOnce = 500
	// statementBytes is where an insert is cut. With one more row it still fits the default packet of 16 MiB.
	statementBytes = 1 << 20

	// After a slow failure, a shard rests restFactor times as long as that took.
	slowFailure, restFactor, maxRest = time.Second, 5, time.Minute
)

// session sends statements about one shard. After a failure it does nothing, and err has the cause.
// Only numbers and hexadecimal literals enter its statements.
type session struct {
	*Store
	ctx   context.Context
	shard int
	on    interface {
		ExecContext(context.Context, string, ...any) (sql.Result, error)
		QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	}
	err error
}

// rest is a time in which a shard is not asked. A data server that hangs would otherwise
// hold up every pop and batch, and so the work on all the others.
type rest struct {
	until time.Time
	cause error
}

// session starts out failed while the shard rests.
func (s *Store) session(ctx context.Context, shard int) (_ *session, done func()) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	one, started := &session{Store: s, ctx: ctx, shard: shard, on: s.db}, time.Now()
	if r := s.rests[shard].Load(); r != nil && started.Before(r.until) {
		one.err = r.cause
		return one, cancel
	}
	return one, func() {
		cancel()
		if took := time.Since(started); one.err != nil && !lostRace(one.err) && took >= slowFailure && s.shards > 1 {
			s.rests[shard].Store(&rest{time.Now().Add(min(restFactor*took, maxRest)), one.err})
		}
	}
}

func (s *session) exec(statement []byte) {
	if s.err == nil {
		s.statements.Add(1)
		_, s.err = s.on.ExecContext(s.ctx, string(statement))
	}
}

// query scans each row into the destinations, and then calls visit.
func (s *session) query(statement []byte, visit func() error, into ...any) {
	if s.err != nil {
		return
	}
	s.statements.Add(1)
	rows, err := s.on.QueryContext(s.ctx, string(statement))
	if s.err = err; err != nil {
		return
	}
	defer rows.Close()
	for s.err == nil && rows.Next() {
		if s.err = rows.Scan(into...); s.err == nil {
			s.err = visit()
		}
	}
	if s.err == nil {
		s.err = rows.Err()
	}
}

// where starts a statement, up to the condition on the shard.
func (s *session) where(start string) []byte {
	return fmt.Appendf(nil, "%s WHERE shard = %d", start, s.shard)
}

func appendBytes(b, value []byte) []byte {
	return append(hex.AppendEncode(append(b, "X'"...), value), '\'')
}

func appendIn(b []byte, column string, ids []store.ID) []byte {
	b = fmt.Appendf(b, " AND %s IN (", column)
	for i := range ids {
		b = append(appendBytes(b, ids[i][:]), ',')
	}
	return append(b[:len(b)-1], ')')
}

// idColumn scans an id.
type idColumn struct{ id *store.ID }

func (c idColumn) Scan(value any) error {
	if b, ok := value.([]byte); ok && len(b) == len(c.id) {
		*c.id = store.ID(b)
		return nil
	}
	return store.ErrDamaged
}

// readValues decodes a column for each id, which may repeat. It asks in the order of the keys, so locks are taken in that order.
func readValues[T any](s *session, selection, suffix string, ids []store.ID, decode func([]byte) (T, error)) []T {
	distinct := slices.Compact(slices.SortedFunc(slices.Values(ids), store.CompareIDs))
	found := make(map[store.ID]T, len(distinct))
	var id store.ID
	var value sql.RawBytes
	for part := range slices.Chunk(distinct, keysAtOnce) {
		s.query(append(appendIn(s.where(selection), "id", part), suffix...), func() (err error) {
			found[id], err = decode(value)
			return err
		}, idColumn{&id}, &value)
	}
	values := make([]T, len(ids))
	for i, id := range ids {
		values[i] = found[id]
	}
	return values
}

// insert writes rows. values appends a row's columns after the shard.
func insert[T any](s *session, start string, rows []T, values func([]byte, T) []byte) {
	var b []byte
	for i, row := range rows {
		if len(b) == 0 {
			b = append(append(b, start...), " VALUES "...)
		}
		b = append(values(fmt.Appendf(b, "(%d,", s.shard), row), ')', ',')
		if len(b) > statementBytes || i == len(rows)-1 {
			s.exec(b[:len(b)-1])
			b = b[:0]
		}
	}
}

// remove deletes rows. key appends the condition on a row's key after the shard.
func remove[T any](s *session, table string, rows []T, key func([]byte, T) []byte) {
	for part := range slices.Chunk(rows, keysAtOnce) {
		b := append(s.where("DELETE FROM "+table), " AND ("...)
		for i, row := range part {
			if i > 0 {
				b = append(b, " OR "...)
			}
			b = key(b, row)
		}
		s.exec(append(b, ')'))
	}
}
