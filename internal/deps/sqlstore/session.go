package sqlstore

import (
	"context"
	"database/sql"
	"time"
)

const (
	// slowFailure is how long a session must have taken for its failure to start a cooldown.
	slowFailure = time.Second
	// cooldownFactor is how many times as long as the failure the cooldown lasts, up to maxCooldown.
	cooldownFactor = 5
	maxCooldown    = time.Minute
)

// session sends statements about one shard. After a failure it does nothing, and err has the cause.
// Only numbers and hexadecimal literals enter its statements.
type session struct {
	*Store
	ctx   context.Context
	shard int
	conn  querier
	err   error
}

// querier is the pool of connections, or a transaction.
type querier interface {
	ExecContext(context.Context, string, ...any) (sql.Result, error)
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
}

// cooldown is a time in which a shard is not asked. A data server that hangs would otherwise
// hold up every pop and batch, and so the work on all the others.
type cooldown struct {
	until time.Time
	cause error
}

// session starts a session, which has failed already if the shard is in a cooldown. The caller must call done.
func (s *Store) session(ctx context.Context, shard int) (_ *session, done func()) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	opened := &session{Store: s, ctx: ctx, shard: shard, conn: s.db}
	started := time.Now()
	if last := s.cooldowns[shard].Load(); last != nil && started.Before(last.until) {
		opened.err = last.cause
		return opened, cancel
	}
	return opened, func() {
		cancel()
		opened.coolDownIfHung(time.Since(started))
	}
}

// coolDownIfHung starts a cooldown after a slow failure. With one shard, there is no other work to protect.
func (s *session) coolDownIfHung(took time.Duration) {
	if s.err == nil || lostRace(s.err) || took < slowFailure || s.shards == 1 {
		return
	}
	until := time.Now().Add(min(cooldownFactor*took, maxCooldown))
	s.cooldowns[s.shard].Store(&cooldown{until: until, cause: s.err})
}

func (s *session) exec(statement []byte) {
	if s.err != nil {
		return
	}
	s.statements.Add(1)
	_, s.err = s.conn.ExecContext(s.ctx, string(statement))
}

// query scans each row into the destinations, and then calls visit.
func (s *session) query(statement []byte, into []any, visit func() error) {
	if s.err != nil {
		return
	}
	s.statements.Add(1)
	s.err = scanRows(s.ctx, s.conn, string(statement), into, visit)
}

func scanRows(ctx context.Context, conn querier, statement string, into []any, visit func() error) error {
	rows, err := conn.QueryContext(ctx, statement)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		if err := visit(); err != nil {
			return err
		}
	}
	return rows.Err()
}
