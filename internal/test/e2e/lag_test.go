package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// replicated is a wiki that is read from a replica, by an account that may only read it.
type replicated struct {
	*wiki
	replica *testenv.SQLServer
	// monitor may also see the state of replication.
	monitor string
}

func replicatedWiki(t *testing.T, flavor testenv.Flavor, channel string) replicated {
	primary := flavor.Start(t)
	w := replicated{wiki: emptyWiki(t, primary, samplewiki.MW139).seed()}
	right := map[testenv.Flavor]string{testenv.FlavorMariaDB: "SLAVE MONITOR", testenv.FlavorMySQL: "REPLICATION CLIENT"}[flavor]
	w.monitor = primary.NewUser(t, readerPassword, "SELECT ON "+w.name+".*", right+" ON *.*")
	w.replica = flavor.Start(t, "--skip-log-bin", "--relay-log=relay")
	w.replica.Follow(t, primary, channel)
	w.replica.CatchUpChannel(t, primary, channel)
	return w
}

func (s *site) checkAs(w replicated, user string) string {
	return s.add(w.wiki).set("wiki."+w.name, keys{"host": w.replica.Addr(), "user": user}).ok("check")
}

func TestLagOfAMariaDBReplica(t *testing.T) {
	for name, channel := range map[string]string{"named source": "s1", "unnamed source": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, w := newSite(t, embedded), replicatedWiki(t, testenv.FlavorMariaDB, channel)
			w.replica.Exec(t, "SET GLOBAL read_only = 1")
			assert.Contains(t, s.checkAs(w, w.monitor), "0 to note")
			assert.Contains(t, s.checkAs(w, w.reader), "its lag is unknown")
			s.set("sync", quickAudit).start()
			assert.True(t, s.awaitAudit(w.name).ReplicaLagUnknown)
			assert.Contains(t, s.ok("status"), "+ unknown")

			w.replica.Exec(t, "STOP SLAVE '"+channel+"'")
			assert.Contains(t, s.checkAs(w, w.monitor), "the replica has stopped")
			assert.Contains(t, s.checkAs(w, w.reader), "the replica has stopped")
			s.await(w.name, "a growing lag", func(w status.Wiki) bool { return w.ReplicaLagSeconds > 1 })

			// A replica that has been made the primary is none, though it is still read-only.
			w.replica.Exec(t, "RESET SLAVE '"+channel+"' ALL")
			assert.Contains(t, s.checkAs(w, w.monitor), "0 to note")
		})
	}
}

func TestLagOfAMySQLReplica(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), replicatedWiki(t, testenv.FlavorMySQL, "s1")
	readsAll := w.replica.NewUser(t, readerPassword, "SELECT ON *.*")
	require.Regexp(t, `(?s)taken for a primary.*REPLICATION CLIENT.*0 to note`, s.add(w.wiki).ok("check"))
	assert.Contains(t, s.checkAs(w, w.monitor), "0 to note")
	assert.Contains(t, s.checkAs(w, readsAll), "its lag is unknown")

	w.replica.Exec(t, "STOP REPLICA")
	assert.Contains(t, s.checkAs(w, w.monitor), "the replica has stopped")
	assert.Contains(t, s.checkAs(w, readsAll), "the replica has stopped")
	assert.Regexp(t, `note .*its lag is unknown.*REPLICATION CLIENT`, s.checkAs(w, w.reader))
	s.start()
	assert.True(t, s.awaitPass(w.name).ReplicaLagUnknown)
	assert.Contains(t, s.get("/api/wikis/"+w.name+"/pages?category=Life"), `"replica_lag_unknown":true`)
}
