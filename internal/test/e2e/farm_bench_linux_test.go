package e2e

import (
	"database/sql/driver"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

var benchWikis = flag.Int("wikis", 1000, "the size of the benchmark's farm")

// usage reads a process's CPU time and its resident memory in MiB.
func (p *process) usage() (cpu time.Duration, resident float64) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.Pid()))
	require.NoError(p.t, err)
	var user, system, pages int64
	fields := strings.Fields(string(stat))
	_, err = fmt.Sscan(fields[13]+" "+fields[14]+" "+fields[23], &user, &system, &pages)
	require.NoError(p.t, err)
	return time.Duration(user+system) * 10 * time.Millisecond, float64(pages) * float64(os.Getpagesize()) / (1 << 20)
}

// BenchmarkFarm runs the default settings on many small wikis, first all sound and then with one in twenty broken.
func BenchmarkFarm(b *testing.B) {
	server := testenv.StartMariaDB(b, "--skip-log-bin", "--innodb-buffer-pool-size=1G", "--innodb-file-per-table=0",
		"--table-open-cache=20000", "--table-definition-cache=20000", "--innodb-stats-persistent=0")
	wikis, names := make([]*wiki, *benchWikis), make([]string, *benchWikis)
	for i := range wikis {
		w := farmWiki(b, server, 100, uint64(i))
		w.db.SetMaxIdleConns(0)
		wikis[i], names[i] = w, w.name
	}
	user := server.NewUser(b, readerPassword, "SELECT ON *.*")
	wikis[0].exec("ALTER USER " + user + " WITH MAX_USER_CONNECTIONS 10")
	s := newSite(b, embedded).withDefaults().set("mysql", keys{"port": server.Port, "user": user, "password": readerPassword, "max_connections": 10})
	startUp := timed(func() {
		s.start("--wiki-list", s.write("wikis.txt", strings.Join(names, "\n")))
		s.awaitCount(len(wikis), func(w status.Wiki) bool { return w.State == fsm.Synced && w.Condition == nil })
	})
	b.Run("sound", func(b *testing.B) {
		b.ReportMetric(startUp.Seconds(), "start-s")
		measureFarm(b, s, wikis)
	})
	broken := len(wikis) / 20
	for i, w := range wikis[:broken] {
		breakages[i%len(breakages)](s, w)
	}
	s.daemon.hangUp("reloaded")
	s.awaitCount(broken, func(w status.Wiki) bool { return w.Condition != nil })
	b.Run("broken", func(b *testing.B) { measureFarm(b, s, wikis[broken:]) })
}

var breakages = []func(*site, *wiki){
	func(_ *site, w *wiki) { w.exec("DROP DATABASE " + w.name) },
	func(_ *site, w *wiki) { w.exec("ALTER TABLE recentchanges DROP rc_title") },
	func(s *site, w *wiki) {
		conn, err := w.db.Conn(s.t.Context())
		require.NoError(s.t, err)
		s.t.Cleanup(func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) })
		_, err = conn.ExecContext(s.t.Context(), "LOCK TABLES recentchanges WRITE")
		require.NoError(s.t, err)
	},
	func(s *site, w *wiki) { s.set("wiki."+w.name, keys{"password": "wrong"}) },
	func(s *site, w *wiki) { s.set("wiki."+w.name, keys{"port": testenv.FreePort(s.t)}) },
	func(s *site, w *wiki) {
		hanging := newRelay(s.t, w.server.Addr())
		hanging.allow(0)
		s.set("wiki."+w.name, keys{"host": hanging.address})
	},
	func(s *site, w *wiki) {
		s.set("wiki."+w.name, keys{"graph": "nonesuch_" + w.name, "create_graphs": false})
	},
	func(s *site, w *wiki) {
		hanging := newRelay(s.t, w.server.Addr())
		hanging.allow(0)
		s.set("wiki."+w.name, keys{"graphserv_host": hanging.address})
	},
}

func (s *site) awaitCount(n int, counts func(status.Wiki) bool) {
	testenv.Eventually(s.t, "the farm", func() error {
		all := decode[[]status.Wiki](s.t, s.get("/api/wikis"))
		have := len(slices.DeleteFunc(all, func(w status.Wiki) bool { return !counts(w) }))
		return unless(have == n, "%d wikis of %d", have, n)
	})
}

// measureFarm lets the farm come to rest, watches it idle for a scan's period, and then edits 200 of its wikis.
func measureFarm(b *testing.B, s *site, wikis []*wiki) {
	const settle, idle, editGap = 30 * time.Second, time.Minute, 70 * time.Millisecond
	time.Sleep(settle)
	before, most := s.daemon.usage()
	for range idle / time.Second {
		time.Sleep(time.Second)
		_, resident := s.daemon.usage()
		most = max(most, resident)
	}
	after, _ := s.daemon.usage()

	graphs := client.New(client.Config{Address: s.daemon.awaitOutput(`graph server is up" listen=(\S+)\s`), Timeout: time.Minute})
	defer graphs.Close()
	random := rand.New(rand.NewPCG(1, uint64(len(wikis))))
	seen := make([]*arrivals, min(200, len(wikis)))
	var watching sync.WaitGroup
	for i, at := range random.Perm(len(wikis))[:len(seen)] {
		time.Sleep(editGap)
		page, parents, err := wikis[at].RandomRecategorize(b.Context(), random)
		require.NoError(b, err)
		seen[i] = &arrivals{awaited: map[uint32]awaitedEdit{}}
		seen[i].expect(page, parents)
		watching.Go(func() {
			for range 300 {
				if left, err := seen[i].poll(b.Context(), graphs.Graph(wikis[at].name)); left == 0 || err != nil {
					return
				}
				time.Sleep(200 * time.Millisecond)
			}
		})
	}
	watching.Wait()
	var took []time.Duration
	for _, edit := range seen {
		require.Len(b, edit.took, 1, "an edit never appeared")
		took = append(took, edit.took...)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*float64(after-before)/float64(idle), "idle-%core")
	b.ReportMetric(most, "idle-MiB")
	b.ReportMetric(percentile(took, 50), "edit-p50-s")
	b.ReportMetric(percentile(took, 100), "edit-max-s")
}
