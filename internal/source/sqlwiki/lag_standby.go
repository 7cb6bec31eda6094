package sqlwiki

import (
	"context"
	"time"
)

// standbyStatus needs no privilege. No one of its signs is enough: the last transaction grows old while
// the primary is idle, and a standby that has lost its primary has replayed all that it has received.
const standbyStatus = `SELECT pg_is_wal_replay_paused()::int,
	(pg_last_wal_receive_lsn() IS NOT NULL)::int,
	(SELECT COUNT(*) FROM pg_stat_wal_receiver),
	(pg_last_wal_replay_lsn() >= pg_last_wal_receive_lsn())::int,
	EXTRACT(EPOCH FROM now() - pg_last_xact_replay_timestamp())`

// probeStandby reads the lag of a PostgreSQL standby.
func probeStandby(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	isStandby, err := on.number(ctx, "SELECT pg_is_in_recovery()::int")
	if isStandby == 0 {
		return reading, false, err
	}
	err = on.query(ctx, standbyStatus, func(r row) {
		isPaused, hasStreamed, isStreaming := r.number(0) != 0, r.number(1) != 0, r.number(2) != 0
		hasReplayedAll, hasAge := r.number(3) != 0, r[4] != nil
		age := time.Duration(max(r.number(4), 0)) * time.Second
		switch {
		case isPaused || hasStreamed && !isStreaming:
			reading = lagReading{stopped: true, behind: age}
		case hasReplayedAll:
		case hasStreamed && hasAge:
			// The first change after a quiet hour does not put the standby an hour behind.
			reading.behind = min(age, on.lag.sinceCurrent())
		default: // It is fed from an archive, or has yet to replay its first transaction.
			reading.unknown = true
		}
	})
	if postgresAnswer(err) != nil { // Some hosted servers lack these functions, or deny them.
		return lagReading{unknown: true}, true, nil
	}
	return reading, true, err
}
