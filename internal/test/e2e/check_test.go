package e2e

import (
	"net"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestCheckPassesWhatWorksAndChangesNothing(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		require.Contains(t, s.add(w).ok("check"), "0 to note, 0 failed")
		require.NoDirExists(t, s.path("state"))
		s.follow(w)
		require.Regexp(t, w.name+`, graph: .* \d+ arcs`, s.ok("check"))
	}, embedded, standalone, double)
}

func TestCheckNamesEachFailureAndItsRemedy(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, standalone), smallWiki(t)
	s.add(w).ok("import", w.name, "taken")
	occupied, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	defer occupied.Close()
	partial := w.server.NewUser(t, readerPassword, "SELECT ON "+w.name+".page")
	s.set("http", keys{"listen": occupied.Addr()}).set("mysql", keys{"port": w.server.Port, "user": w.reader, "password": readerPassword})
	wanted := []string{`FAIL  \[http\] listen: .*choose another`, `ok    ` + w.name + `, database`}
	for name, broken := range map[string]struct {
		settings keys
		line     string
	}{
		"password":  {keys{"password": "wrong"}, `database: .*check \[mysql\] user and password`},
		"host":      {keys{"port": testenv.FreePort(t)}, `database: .*check that it runs`},
		"rights":    {keys{"user": partial}, `database: .*categorylinks.*grant SELECT`},
		"prefix":    {keys{"table_prefix": "mw_"}, `database: .*check table_prefix`},
		"file":      {keys{"local_settings": "nonesuch.php"}, `settings: .*nonesuch.php`},
		"graphless": {keys{"create_graphs": false}, `graph: .*--create-graph`},
		"anonymous": {keys{"graphserv_user": "", "graphserv_password": ""}, `graph: .*level admin.*change \[graphserv\] user`},
		"server":    {keys{"graphserv_host": "127.0.0.1", "graphserv_port": testenv.FreePort(t)}, `graph: .*refused`},
		"usurper":   {keys{"graph": "taken"}, `graph: .*holds the wiki ` + w.name},
		"zwin":      {keys{"graph": w.name}, `graph: .*also the graph of ` + w.name},
	} {
		s.set("wiki."+name, keys{"database": w.name}).set("wiki."+name, broken.settings)
		wanted = append(wanted, "FAIL  "+name+", "+broken.line)
	}
	r := s.run("check")
	assert.Equal(t, 1, r.exit)
	for _, line := range wanted {
		assert.Regexp(t, line, r.stdout)
	}
	assert.Contains(t, r.stdout, "11 failed")
	assert.NotContains(t, r.stdout, readerPassword)

	require.NoError(t, os.WriteFile(s.path("plain"), nil, 0o600))
	assert.Regexp(t, `FAIL  state folder: cannot write`, s.set("state", keys{"dir": "plain/state"}).run("check", w.name).stdout)
}

func TestWhatWasNotFollowedIsNamedByCheckAndAtTheStart(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	settings := "--local-settings=" + s.localSettings(w, "foreach ( glob( __DIR__ . '/conf.d/*.php' ) as $file ) { require $file; }")
	const note = `line 7: not followed.*--php`
	require.Regexp(t, `note .*`+note, s.ok("check", settings))
	s.start(settings).awaitOutput(note)
	s.awaitExact(w)
}
