package testenv

import (
	"database/sql"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// StartReplica starts a replica of a server from [Flavor.Start], and returns when it has caught up.
func StartReplica(t testing.TB, primary *SQLServer) *SQLServer {
	t.Helper()
	replica := primary.Flavor.Start(t, "--skip-log-bin", "--relay-log=relay")
	replica.Follow(t, primary, "")
	replica.CatchUp(t, primary)
	return replica
}

// Follow makes the server replicate from a primary. The channel is "" for the default one.
func (s *SQLServer) Follow(t testing.TB, primary *SQLServer, channel string) {
	t.Helper()
	statements := `CHANGE MASTER '%[1]s' TO MASTER_HOST = '%[2]s', MASTER_PORT = %[3]d, MASTER_USER = 'root',
		MASTER_USE_GTID = slave_pos, MASTER_CONNECT_RETRY = 1; START SLAVE '%[1]s'`
	if s.Flavor == FlavorMySQL {
		statements = `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '%[2]s', SOURCE_PORT = %[3]d, SOURCE_USER = 'root',
			SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 3600 FOR CHANNEL '%[1]s'; START REPLICA FOR CHANNEL '%[1]s'`
	}
	s.Exec(t, fmt.Sprintf(statements, channel, primary.Host, primary.Port))
}

// CatchUp waits until the replica has all that the primary of its default channel has now.
func (s *SQLServer) CatchUp(t testing.TB, primary *SQLServer) {
	t.Helper()
	s.CatchUpChannel(t, primary, "")
}

// CatchUpChannel waits until the replica has all that the primary of a channel has now.
func (s *SQLServer) CatchUpChannel(t testing.TB, primary *SQLServer, channel string) {
	t.Helper()
	const noLog = "the primary must keep a binary log"
	var position string
	var wait *sql.Row
	source := primary.Root(t, "")
	replica := s.Root(t, "")
	if s.Flavor == FlavorMySQL {
		var offset int64
		var unused any
		err := source.QueryRow("SHOW BINARY LOG STATUS").Scan(&position, &offset, &unused, &unused, &unused)
		require.NoError(t, err, noLog)
		wait = replica.QueryRow("SELECT SOURCE_POS_WAIT(?, ?, ?, ?)", position, offset, waitTimeout.Seconds(), channel)
	} else {
		err := source.QueryRow("SELECT @@gtid_binlog_pos FROM DUAL WHERE @@log_bin").Scan(&position)
		require.NoError(t, err, noLog)
		wait = replica.QueryRow("SELECT MASTER_GTID_WAIT(?, ?)", position, waitTimeout.Seconds())
	}
	var outcome sql.NullInt64
	require.NoError(t, wait.Scan(&outcome))
	reached := outcome.Valid && outcome.Int64 >= 0
	require.True(t, reached, "the replica did not reach %s:\n%s", position, s.process.output())
}
