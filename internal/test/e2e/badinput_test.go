package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const wrongPassword = "wr0ng#s3cret"

func TestBadInputGivesOneLine(t *testing.T) {
	t.Parallel()
	w := smallWiki(t)
	odd := smallWiki(t)
	odd.exec("ALTER TABLE categorylinks RENAME COLUMN cl_to TO cl_whither")
	nowhere := fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	own := "wiki." + w.name
	for _, c := range []struct {
		name, section string
		settings      keys
		want          string
	}{
		{"misspelt key", own, keys{"pasword": wrongPassword}, `wikisync.ini.*pasword.*password`},
		{"unknown key", "sync", keys{"colour": "red"}, `wikisync.ini.*colour`},
		{"unknown section", "mysqld", keys{"password": wrongPassword}, `wikisync.ini.*mysqld`},
		{"bad time", "sync", keys{"pass_delay": "soon"}, `soon.*pass_delay`},
		{"bad port", "mysql", keys{"port": 70000}, `70000.*port`},
		{"bad namespace", "sync", keys{"namespaces": "Category"}, `Category.*namespaces`},
		{"ambiguous password", own, keys{"password": wrongPassword + " ;s3cret"}, `password.*quotes`},
		{"wrong password", own, keys{"password": wrongPassword}, `refused user.*password`},
		{"unreachable database", own, keys{"host": nowhere}, `cannot reach the database at ` + nowhere},
		{"unknown schema", own, keys{"database": odd.name, "user": odd.reader}, `unknown schema.*cl_to`},
		{"wrong prefix", own, keys{"table_prefix": "mw_"}, `mw_page.*table_prefix`},
		{"missing LocalSettings.php", own, keys{"local_settings": "nonesuch.php"}, `nonesuch.php`},
		{"wrong graph password", "graphserv", keys{"password": wrongPassword}, `GraphServ.*password`},
		{"unreachable graph server", "graphserv", keys{"host": nowhere}, `cannot reach GraphServ at ` + nowhere},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newSite(t, double).add(w).set(c.section, c.settings)
			for _, command := range []string{"import", "update", "verify"} {
				line := s.fails(command, w.name)
				require.Regexp(t, c.want, line)
				require.NotContains(t, line, "s3cret")
			}
			r := s.run("run", "--once")
			require.Equal(t, 2, r.exit)
			require.Regexp(t, c.want, r.stderr)
			require.NotContains(t, r.stderr, "s3cret")
		})
	}
}

func TestUnknownWiki(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded).add(smallWiki(t))
	for _, command := range []string{"import", "update", "verify", "status", "history", "pause", "resume", "resync", "run"} {
		require.Contains(t, s.fails(command, "nonesuch"), "unknown wiki nonesuch", command)
	}
	// With an account for a whole farm, it is the server that does not know the name.
	s.farm(1)
	require.Regexp(t, `nonesuch.*name`, s.fails("import", "nonesuch"))
	require.NotContains(t, s.ok("status"), "nonesuch")
}

func TestBadCommandLines(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	for want, args := range map[string][]string{
		`imprt.*import`:         {"imprt"},
		`name the wiki`:         {"import"},
		`yesterday.*ISO 8601`:   {"update", "w", "--since", "yesterday"},
		`--since.*--since-rc-i`: {"update", "w", "--since", "20200101000000", "--since-rc-id", "1"},
		`--wikis-from.*moon`:    {"run", "--wikis-from", "moon"},
		`\[meta\] table`:        {"run", "--wikis-from", "meta"},
		`nonesuch.dblist`:       {"run", "--wiki-list", "nonesuch.dblist"},
		`no wikis`:              {"run"},
	} {
		require.Regexp(t, want, s.fails(args...))
	}
}

func TestTroubledDaemonShowsNoPassword(t *testing.T) {
	t.Parallel()
	s, denied, unwelcome := newSite(t, double), smallWiki(t), smallWiki(t)
	s.add(denied, unwelcome).set("wiki."+denied.name, keys{"password": wrongPassword})
	s.set("wiki."+unwelcome.name, keys{"graphserv_password": wrongPassword}).start("--verbose")
	s.awaitCondition(denied.name, trouble.DatabaseDenied)
	s.awaitCondition(unwelcome.name, trouble.GraphDenied)
	for _, text := range []string{
		s.ok("status"), s.ok("status", "--json"), s.ok("history", denied.name), s.ok("history", unwelcome.name), s.get("/api/wikis"), s.daemon.Output(),
	} {
		require.Contains(t, text, "access denied")
		require.NotContains(t, text, "s3cret")
	}
}
