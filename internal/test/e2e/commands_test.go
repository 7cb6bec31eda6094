package e2e

import (
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// withAndWithoutDaemon runs a test twice, on a wiki that has been imported. The daemon makes no
// pass of its own after the first, so what happens is the command's doing.
func withAndWithoutDaemon(t *testing.T, kind serverKind, test func(*testing.T, *site, *wiki)) {
	t.Parallel()
	for _, name := range []string{"with a daemon", "without"} {
		t.Run(name, func(t *testing.T) {
			s, w := newSite(t, kind), smallWiki(t).age()
			s.add(w).set("sync", keys{"pass_delay": "1h"}).ok("run", "--once")
			if name != "without" {
				began := time.Now()
				s.start()
				s.awaitPassSince(w.name, began)
			}
			test(t, s, w)
			require.Equal(t, name != "without", s.daemon.running())
		})
	}
}

func TestStatusAndHistory(t *testing.T) {
	withAndWithoutDaemon(t, embedded, func(t *testing.T, s *site, w *wiki) {
		have := s.status(w.name)
		require.NotNil(t, have.LagSeconds)
		require.Equal(t, status.Wiki{
			Wiki: w.name, Graph: w.name, State: fsm.Synced, Supervised: s.daemon.running(), Arcs: 6, Cursor: lastChange(t, w.db),
			LogCursor: 5, LagSeconds: have.LagSeconds, Scan: have.Scan,
		}, have)
		require.Regexp(t, `WIKI +GRAPH +STATE.*\n`+w.name+` +`+w.name+` +Synced `, s.ok("status"))
		require.Regexp(t, `Unknown → Importing.*\n.*Importing → Synced +imported 6 arcs`, s.ok("history", w.name))
		require.Equal(t, fsm.Importing, decode[[]fsm.Note](t, s.ok("history", w.name, "--json"))[0].To)
	})
}

func TestUpdateAndImportCommands(t *testing.T) {
	withAndWithoutDaemon(t, embedded, func(t *testing.T, s *site, w *wiki) {
		w.edit()
		s.ok("update", w.name)
		s.requireExact(w)
		w.exec("DELETE FROM categorylinks WHERE cl_to = 'Plants'")
		s.ok("import", w.name)
		s.requireExact(w)
		require.Equal(t, 2, s.imports(w.name))
	})
}

func TestVerify(t *testing.T) {
	t.Parallel()
	for _, kind := range []serverKind{embedded, double} {
		t.Run(string(kind), func(t *testing.T) {
			withAndWithoutDaemon(t, kind, func(t *testing.T, s *site, w *wiki) {
				require.Contains(t, s.ok("verify", w.name), "equals the wiki: 6 arcs")
				before := w.arcs()
				w.exec("UPDATE categorylinks SET cl_to = 'Life' WHERE cl_from = ?", w.id(samplewiki.Article("Cat")))
				for _, args := range [][]string{{"verify", w.name}, {"verify", w.name, "--repair"}} {
					require.NoError(t, s.differs(w.name, before))
					r := s.run(args...)
					require.Equal(t, 1, r.exit, r.stderr)
					require.Regexp(t, `(?m)^missing +Category:Life \(1\) → Cat \(4\)$`, r.stdout)
					require.Regexp(t, `(?m)^extra +Category:Animals \(2\) → Cat \(4\)$`, r.stdout)
				}
				s.requireExact(w)
				s.ok("verify", w.name)
				require.Equal(t, 1, s.imports(w.name))
			})
		})
	}
}

func TestVerifyFindsStrayArcs(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.add(w).ok("import", w.name)
		s.tamper(w.name, append([]arc.Arc{{Parent: 4, Child: 4}}, junk...), nil)
		r := s.run("verify", w.name, "--repair")
		require.Equal(t, 1, r.exit, r.stderr)
		require.Contains(t, r.stdout, "[no such page] (900) → [no such page] (901)")
		require.Contains(t, r.stdout, "0 are missing and 3 extra")
		s.requireExact(w)
	}, embedded, double)
}

func TestResync(t *testing.T) {
	withAndWithoutDaemon(t, double, func(t *testing.T, s *site, w *wiki) {
		w.exec("DELETE FROM categorylinks WHERE cl_to = 'Plants'")
		require.Contains(t, s.ok("resync", w.name), "resync requested")
		if !s.daemon.running() {
			s.ok("run", "--once")
		}
		s.awaitExact(w)
		require.Equal(t, 1, s.clears())
	})
}

func TestPauseAndResume(t *testing.T) {
	t.Parallel()
	s, w, sibling := newSite(t, embedded), smallWiki(t), smallWiki(t)
	s.add(sibling).follow(w)
	frozen := w.arcs()
	staysFrozen := func() {
		t.Helper()
		w.edit()
		s.awaitPass(sibling.name)
		s.awaitPass(sibling.name)
		require.NoError(t, s.differs(w.name, frozen))
		require.Equal(t, fsm.ReasonPaused, s.status(w.name).Condition.Reason)
	}
	s.ok("pause", w.name)
	staysFrozen()
	s.daemon.kill()
	s.start()
	staysFrozen()
	s.ok("resume", w.name)
	s.awaitExact(w)

	s.daemon.stop()
	frozen = w.arcs()
	require.Contains(t, s.ok("pause", w.name), "no daemon")
	s.start()
	staysFrozen()
	s.daemon.stop()
	s.ok("resume", w.name)
	s.start()
	s.awaitExact(w)
}

func TestDemo(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	demo := s.background("demo")
	address := demo.awaitOutput(`in the graph server at (\S+),`)
	s.httpAddress = demo.awaitOutput(`curl http://(\S+)/api/wikis`)
	require.Regexp(t, `(?s)Unknown → Importing.*Importing → Synced.*traverse-successors \d+`, demo.Output())
	reader := client.New(client.Config{Address: address, Timeout: time.Minute})
	defer reader.Close()
	info, err := reader.Graph("demowiki").Info(t.Context())
	require.NoError(t, err)
	require.Greater(t, info.Arcs, int64(2000))

	demo.awaitOutput(`(?s)on the wiki: .*Synced → Updating`)
	s.awaitPass("demowiki")
	require.True(t, s.status("demowiki").Supervised)
	require.Contains(t, s.ok("verify", "demowiki"), "equals the wiki")
	demo.stop()
	require.NoDirExists(t, s.path("state"))
	requireNoScratchFiles(t, s.dir)
}

func TestChaos(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	require.Regexp(t, `(?s)seed 7: 30 steps.*faults injected: [1-9]\d*\narcs differing: 0 \(of [1-9]`, s.ok("chaos", "--seed", "7", "--steps", "30"))
	requireNoScratchFiles(t, s.dir)
}

func TestCommandsTakeTheWikiFromLocalSettings(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	settings := "--local-settings=" + s.localSettings(w, "")
	s.ok("import", settings)
	w.edit()
	s.ok("update", settings)
	s.ok("verify", settings)
	assert.Equal(t, "Cat\nBeetle_1\n", s.ok("query", settings, "Animals", "--depth=1", "--namespace=0", "--format=titles"))

	s.start(settings)
	s.awaitPass(w.name)
	s.ok("verify", settings)
	assert.Contains(t, s.ok("query", "Plants", settings), "Oak")
	assert.Contains(t, s.ok("query", w.name, "Plants", settings), "Oak", "a name is still taken")
	assert.Contains(t, s.fails("verify"), "name the wiki, or give its --url, --dump or --local-settings")
}

func TestABareStatusSaysHowToReachTheDaemon(t *testing.T) {
	t.Parallel()
	testenv.SkipIfShort(t)
	cmd := exec.Command(binary, "status")
	cmd.Dir = t.TempDir()
	output, _ := cmd.CombinedOutput()
	if _, err := os.Stat("/etc/wikisync"); err == nil {
		assert.NotContains(t, string(output), "no wiki is configured")
	} else {
		assert.Contains(t, string(output), "sudo -u wikisync wikisync --config /etc/wikisync/wikisync.ini status")
	}
}
