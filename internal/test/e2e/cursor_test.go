package e2e

import (
	"database/sql"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// beginEdit puts an article into Life, in a transaction that it leaves open.
func (w *wiki) beginEdit(article string) *sql.Tx {
	page := w.id(samplewiki.Article(article))
	tx, err := w.db.BeginTx(w.t.Context(), nil)
	require.NoError(w.t, err)
	_, err = tx.Exec(`INSERT INTO categorylinks (cl_from, cl_to) VALUES (?, 'Life');
		INSERT INTO recentchanges (rc_timestamp, rc_title, rc_cur_id, rc_source) VALUES (UTC_TIMESTAMP() + 0, ?, ?, 'mw.edit')`, page, article, page)
	require.NoError(w.t, err)
	return tx
}

func TestIDsThatCommitLateOrNever(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t).age()
	s.follow(w)
	late, never := w.beginEdit("Cat"), w.beginEdit("Oak")
	w.edit()
	require.EqualValues(t, 8, s.awaitPass(w.name).Cursor, "five old rows, two open ones, and the edit")
	s.daemon.kill()
	s.start()
	s.awaitPass(w.name)

	require.NoError(t, late.Commit())
	require.NoError(t, never.Rollback())
	require.Len(t, w.arcs(), 8)
	s.awaitExact(w)
	w.edit()
	s.awaitExact(w)
	require.Nil(t, s.awaitPass(w.name).Audit.Finished)
}

func TestEditThatCommitsAfterTheImport(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	w.edit()
	late := w.age().beginEdit("Cat")
	w.edit()
	s.follow(w)
	require.NoError(t, late.Commit())
	require.Nil(t, s.awaitPass(w.name).Audit.Finished)
	s.requireExact(w)
}

// awaitRepair waits until a wiki's graph is exact, and makes sure that no import did that.
func (s *site) awaitRepair(w *wiki) {
	s.t.Helper()
	s.awaitExact(w)
	s.awaitPass(w.name)
	s.requireExact(w)
	require.Equal(s.t, 1, s.imports(w.name))
	require.LessOrEqual(s.t, s.clears(), 1)
}

func TestRecentChangesPruned(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.follow(w).stop()
		w.save(samplewiki.Article("Cat"), "Plants")
		w.exec("DELETE FROM recentchanges")
		w.edit()
		s.start()
		s.awaitRepair(w)
		require.Contains(t, s.ok("history", w.name), "pruned")
	}, embedded, double)
}

// backUp copies the wiki's tables. Restore puts the copies in their place, in one step.
func (w *wiki) backUp() (restore func()) {
	backup, swap := w.server.NewDatabase(w.t), ""
	for _, table := range column[string](w.t, w.db, "SHOW TABLES") {
		w.exec(fmt.Sprintf("CREATE TABLE %[1]s.%[2]s LIKE %[2]s; INSERT INTO %[1]s.%[2]s SELECT * FROM %[2]s", backup, table))
		swap += fmt.Sprintf(", %[2]s TO %[1]s.lost_%[2]s, %[1]s.%[2]s TO %[2]s", backup, table)
	}
	return func() { w.exec("RENAME TABLE" + swap[1:]) }
}

func TestDatabaseRestoredFromBackup(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.follow(w)
		loseEdits := func() (restore func()) {
			restore = w.backUp()
			w.edit()
			require.NoError(t, w.Delete(t.Context(), samplewiki.Category("Plants")))
			s.awaitPass(w.name)
			s.requireExact(w)
			return restore
		}
		loseEdits()()
		s.awaitRepair(w)
		w.edit()
		s.awaitExact(w)

		// This time new edits use the lost ids up again before the daemon looks.
		restore := loseEdits()
		s.daemon.stop()
		restore()
		for range 4 {
			w.edit()
		}
		s.start()
		s.awaitRepair(w)
	}, embedded, double)
}

func TestReplicas(t *testing.T) {
	t.Parallel()
	primary := testenv.StartMariaDB(t)
	replica := testenv.StartReplica(t, primary)
	steer := func(t *testing.T, statement string) {
		_, err := replica.Root(t, "").Exec(statement)
		require.NoError(t, err)
	}
	replicated := func(t *testing.T, grants ...string) *wiki {
		w := emptyWiki(t, primary, samplewiki.MW139).seed().age()
		for _, grant := range grants {
			w.exec("GRANT " + grant + " TO " + w.reader)
		}
		steer(t, "START SLAVE")
		replica.CatchUp(t, primary)
		return w
	}

	t.Run("failover to one that is behind", func(t *testing.T) {
		s, w := newSite(t, embedded), replicated(t)
		r := s.viaRelay(w)
		s.follow(w)
		steer(t, "STOP SLAVE")
		behind := w.arcs()
		w.edit()
		w.save(samplewiki.Article("Cat"), "Plants")
		s.awaitPass(w.name)
		s.requireExact(w)

		r.redirect(replica.Addr())
		s.awaitArcs(w.name, behind)
		steer(t, "START SLAVE")
		s.awaitRepair(w)
	})

	t.Run("one that stalls", func(t *testing.T) {
		s, w := newSite(t, embedded), replicated(t, "SLAVE MONITOR ON *.*")
		s.add(w).set("wiki."+w.name, keys{"host": replica.Addr(), "max_lag": "1s", "scan_period": "100ms", "audit_period": "100ms"}).follow(w)
		s.await(w.name, "an audit", func(w status.Wiki) bool { return w.Audit.Finished != nil })

		steer(t, "STOP SLAVE SQL_THREAD")
		w.edit()
		lagging := func(seconds float64) status.Wiki {
			return s.await(w.name, "more lag", func(w status.Wiki) bool { return w.ReplicaLagSeconds > seconds })
		}
		early := lagging(1)
		late := lagging(early.ReplicaLagSeconds + 2)
		require.GreaterOrEqual(t, *late.LagSeconds, late.ReplicaLagSeconds)
		require.Equal(t, early.Scan, late.Scan)
		require.Equal(t, early.Audit, late.Audit)

		steer(t, "START SLAVE")
		s.awaitRepair(w)
		s.await(w.name, "scan and audit to go on", func(w status.Wiki) bool {
			return w.ReplicaLagSeconds < 1 && w.Scan.Finished.After(*late.Scan.Finished) && w.Audit.Finished.After(*late.Audit.Finished)
		})
	})
}
