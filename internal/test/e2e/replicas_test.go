package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// publish offers a wiki as Wikimedia's replicas do: as views, with no job table and no suppressions.
func publish(w *wiki) {
	statements := fmt.Sprintf("CREATE DATABASE %s_p", w.name)
	for table, filter := range map[string]string{
		"page": "1", "categorylinks": "1", "templatelinks": "1", "linktarget": "lt_id > 0", "recentchanges": "1", "logging": "log_type <> 'suppress'",
	} {
		statements += fmt.Sprintf("; CREATE VIEW %s_p.%s AS SELECT * FROM %[1]s.%[2]s WHERE %s", w.name, table, filter)
	}
	w.exec(statements)
}

func connectionsOf(t *testing.T, server *testenv.SQLServer, user string) int {
	db := server.Root(t, "")
	defer db.Close()
	return column[int](t, db, "SELECT COUNT(*) FROM information_schema.processlist WHERE user = '"+user+"'")[0]
}

func TestWikimediasReplicas(t *testing.T) {
	t.Parallel()
	primary := testenv.StartMariaDB(t)
	small, commons := emptyWiki(t, primary, samplewiki.MW145).seed(), emptyWiki(t, primary, samplewiki.MW145).seed()
	publish(small)
	publish(commons)
	const user = "s51234"
	small.exec(`CREATE USER ` + user + ` IDENTIFIED BY 'pass#word' WITH MAX_USER_CONNECTIONS 2 MAX_STATEMENT_TIME 300;
		GRANT SELECT ON ` + "`%\\_p`" + `.* TO ` + user + `;
		CREATE DATABASE heartbeat_p; CREATE TABLE beats (at BIGINT); INSERT INTO beats VALUES (0);
		CREATE VIEW heartbeat_p.heartbeat AS SELECT 's1' AS shard, at AS last_updated, GREATEST(UNIX_TIMESTAMP() - at, 0) AS lag FROM beats;
		CREATE DATABASE meta_p; CREATE TABLE meta_p.wiki (dbname TEXT, slice TEXT)`)
	beat := func(offset int) { small.exec("UPDATE beats SET at = UNIX_TIMESTAMP() + ?", offset) }
	beat(3600)
	section, linksHost := testenv.StartReplica(t, primary), testenv.StartReplica(t, primary)
	replication := func(server *testenv.SQLServer, statements string) {
		_, err := server.Root(t, "").Exec(statements)
		require.NoError(t, err)
	}
	replication(section, fmt.Sprintf("STOP SLAVE; SET GLOBAL replicate_ignore_table = '%s.categorylinks'; START SLAVE", commons.name))
	// The primary stands in for the host of another section.
	small.exec("INSERT INTO meta_p.wiki VALUES (?, ?), (?, ?)", small.name, primary.Addr(), commons.name, section.Addr())
	section.CatchUp(t, primary)

	s := newSite(t, embedded)
	example, err := os.ReadFile(filepath.Join(moduleRoot, "docs", "examples", "toolforge.ini"))
	require.NoError(t, err)
	s.write("replica.my.cnf", "[client]\nuser = '"+user+"'\npassword = 'pass#word'\n")
	s.write("wikisync.ini", strings.NewReplacer(
		"links.commonswiki.analytics.db.svc.wikimedia.cloud", linksHost.Addr(), "{wiki}.analytics.db.svc.wikimedia.cloud", section.Addr(),
		"~/", "", "commonswiki", commons.name, "wikis = dewiki, frwiki", "pass_delay = 700ms\nscan_period = 0\naudit_period = 0", "namespaces = 14", "namespaces = *",
	).Replace(string(example))+"[http]\nlisten = "+anyPort+"\n[graphserv]\nlisten = "+anyPort+
		"\npasswd_file = "+s.accountsFile("passwd")+"\ngroups_file = "+s.accountsFile("groups"))
	require.Contains(t, s.ok("check", "--wikis-from", "meta"), "its links at "+linksHost.Addr())
	s.start("--wikis-from", "meta")
	s.awaitList(small, commons)
	small.edit()
	commons.edit()
	s.awaitList(small, commons)

	// The edit reaches the logs' host, and its links are late.
	beat(-100)
	linksHost.CatchUp(t, primary)
	replication(linksHost, "STOP SLAVE SQL_THREAD")
	beat(3600)
	before := commons.arcs()
	commons.save(samplewiki.Article("Cat"), "Plants")
	commons.edit()
	last := lastChange(t, commons.db)
	s.await(commons.name, "the lag of the links' host", func(w status.Wiki) bool {
		return w.Cursor == last && w.ReplicaLagSeconds >= 100 && *w.LagSeconds >= 100
	})
	require.NoError(t, s.differs(commons.name, before))
	require.Less(t, *s.awaitPass(small.name).LagSeconds, 100.0)
	replication(linksHost, "START SLAVE")
	s.awaitExact(commons)

	for _, server := range []*testenv.SQLServer{primary, section, linksHost} {
		testenv.Eventually(t, "no idle connection between passes", func() error {
			return unless(connectionsOf(t, server, user) == 0, "there is one")
		})
	}
}
