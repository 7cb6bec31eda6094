package e2e

import (
	"encoding/json"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// hangUp sends SIGHUP, and waits for one more line with the text.
func (p *process) hangUp(text string) {
	p.t.Helper()
	before := strings.Count(p.Output(), text)
	p.Signal(p.t, syscall.SIGHUP)
	testenv.Eventually(p.t, "the reload", func() error { return unless(strings.Count(p.Output(), text) > before, "no %q", text) })
}

func TestSIGHUPReloads(t *testing.T) {
	t.Parallel()
	const reloaded, refused = "reloaded the configuration", "the old one stays in force"
	s := newSite(t, embedded).set("sync", keys{"list_period": "1h"})
	w := s.farm(3)
	list := s.write("wikis.txt", w[0].name+"\n"+w[1].name)
	d := s.start("--wiki-list", list)
	s.awaitList(w[0], w[1])

	s.write("wikis.txt", w[1].name+"\n"+w[2].name)
	d.hangUp(reloaded)
	s.awaitList(w[1], w[2])
	require.NotContains(t, d.Output(), "resuming in", "a wiki whose settings are the same was restarted")

	s.write("wikisync.ini", "[sync]\npass_dealy = 1s\n")
	d.hangUp(refused)
	require.Contains(t, d.Output(), "did you mean pass_delay")
	s.set("mysql", keys{"password": "", "password_file": "password"})
	d.hangUp(refused)
	s.write("password", readerPassword+"\r\n")
	s.write("wikis.txt", "%% nonesuch")
	d.hangUp(refused)
	s.write("wikis.txt", w[1].name+"\n"+w[2].name)
	s.set("wiki."+w[1].name, keys{"local_settings": "nonesuch.php"}).set("wiki."+w[2].name, keys{"namespaces": 14}).set("http", keys{"listen": "127.0.0.1:1"})
	d.hangUp(reloaded)
	require.Regexp(t, `(?s)only after a restart.*\[http\] listen.*cannot read the settings of `+w[1].name, d.Output())
	w[1].edit()
	s.awaitExact(w[1])
	s.awaitArcs(w[2].name, amongCategories(t, w[2].db, w[2].arcs()))
	require.NotContains(t, d.Output(), readerPassword)
}

func TestUnderSystemd(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	w := s.farm(1)[0]
	s.set("mysql", keys{"password": "", "password_env": "WIKI_PASSWORD"}).set("sync", keys{"wikis": w.name})
	require.NoError(t, os.Mkdir(s.path("state"), 0o755))
	manager, err := net.ListenPacket("unixgram", s.path("notify"))
	require.NoError(t, err)
	defer manager.Close()
	require.NoError(t, manager.SetDeadline(time.Now().Add(time.Minute)))
	next := func() string {
		message := make([]byte, 100)
		n, _, err := manager.ReadFrom(message)
		require.NoError(t, err)
		return string(message[:n])
	}

	require.Contains(t, s.fails("run"), "password_env: cannot read the secret")
	cmd := s.command("--log-format", "json", "run")
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+s.path("notify"), "WATCHDOG_USEC=900000", "WIKI_PASSWORD="+readerPassword)
	d := &process{testenv.Start(t, cmd), t}
	require.Equal(t, []string{"READY=1", "WATCHDOG=1", "WATCHDOG=1"}, []string{next(), next(), next()})
	d.awaitOutput("→ Synced")
	s.ok("verify", w.name) // without the secret
	folder, err := os.Stat(s.path("state"))
	require.NoError(t, err)
	require.EqualValues(t, 0o700, folder.Mode().Perm())
	d.stop()
	for message := next(); message != "STOPPING=1"; message = next() {
		require.Equal(t, "WATCHDOG=1", message)
	}
	for line := range strings.Lines(d.Output()) {
		require.True(t, json.Valid([]byte(line)), line)
	}
}

func TestHangingWikisDelayNoOther(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded).set("mysql", keys{"max_connections": 2})
	w := s.farm(4)
	hanging := smallWiki(t)
	s.viaRelay(hanging).allow(0)
	s.start(w[0].name, w[1].name, w[2].name, w[3].name, hanging.name)
	for _, locked := range w[1:] {
		s.awaitPass(locked.name)
		conn, err := locked.db.Conn(t.Context())
		require.NoError(t, err)
		_, err = conn.ExecContext(t.Context(), "LOCK TABLES recentchanges WRITE")
		require.NoError(t, err)
		defer conn.Close()
	}
	for _, locked := range w[1:] {
		require.Contains(t, s.awaitCondition(locked.name, trouble.DatabaseError), "has locked a table")
	}
	// Of the two connections, the locked wikis now take turns at one.
	waiting := "SELECT COUNT(*) FROM information_schema.processlist WHERE state LIKE '%metadata lock' AND user = '" + s.sections["mysql"]["user"].(string) + "'"
	for range 10 {
		w[0].edit()
		s.awaitExact(w[0])
		require.LessOrEqual(t, column[int](t, w[0].db, waiting)[0], 1)
	}
}
