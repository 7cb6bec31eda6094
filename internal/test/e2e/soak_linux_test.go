package e2e

import (
	"context"
	"flag"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

var soakTime = flag.Duration("soak", 0, "how long the soak goes on beyond its least number of rounds")

// gauge is something that must not grow, give or take its slack.
type gauge struct {
	name     string
	slack    float64
	read     func() int64
	readings []int64
}

func heapKiB() int64 {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return int64(memory.HeapAlloc >> 10)
}

func openFiles() int64 {
	files, _ := os.ReadDir("/proc/self/fd")
	return int64(len(files))
}

func folderKiB(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				size += info.Size()
			}
		}
		return nil
	})
	return size >> 10
}

// TestSoak runs the daemon in this process, to see its heap and goroutines, and so is not parallel.
// Each round edits all wikis, disturbs the farm, and must end exact.
func TestSoak(t *testing.T) {
	const leastRounds, listed = 12, 5
	s := newSite(t, standalone).set("sync", keys{"pass_delay": "250ms", "scan_period": "2s", "audit_period": "10s"}).set("mysql", keys{"background_share": "5%"})
	server := testenv.StartMariaDB(t, "--skip-log-bin")
	wikis := make([]*wiki, 8)
	for i := range wikis {
		wikis[i] = farmWiki(t, server, 300, uint64(i))
	}
	s.set("mysql", keys{"port": server.Port, "user": server.NewUser(t, readerPassword, "SELECT ON *.*"), "password": readerPassword})
	random := rand.New(rand.NewPCG(1, 2))
	relist := func() *config.Config {
		random.Shuffle(len(wikis), func(i, j int) { wikis[i], wikis[j] = wikis[j], wikis[i] })
		var names []string
		for _, w := range wikis[:listed] {
			names = append(names, w.name)
		}
		cfg, err := config.Load(s.set("sync", keys{"wikis": strings.Join(names, ",")}).path("wikisync.ini"))
		require.NoError(t, err)
		return cfg
	}
	edit := func() {
		for range 40 {
			_, _, err := wikis[random.IntN(len(wikis))].RandomRecategorize(t.Context(), random)
			require.NoError(t, err)
		}
	}

	others := goleak.IgnoreCurrent()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	d, err := daemon.Open(ctx, daemon.Options{Config: relist(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	reloads, ended := make(chan *config.Config), make(chan error, 1)
	go func() { ended <- d.Run(ctx, daemon.Plan{Reloads: reloads}) }()

	gauges := []*gauge{
		{name: "heap, KiB", slack: 4 << 10, read: heapKiB},
		{name: "goroutines", slack: 12, read: func() int64 { return int64(runtime.NumGoroutine()) }},
		{name: "open files", slack: 12, read: openFiles},
		{name: "state folder, KiB", slack: 6 << 10, read: func() int64 { return folderKiB(s.path("state")) }},
	}
	began, rounds := time.Now(), 0
	for pace := time.Tick(*soakTime/600 + 1); rounds < leastRounds || time.Since(began) < *soakTime; <-pace {
		edit()
		switch rounds++; rounds % 6 {
		case 1:
			s.standalone.kill()
			edit()
			s.standalone, _ = s.serveGraphs("graphs", s.graphAddress)
		case 4:
			server.Restart(t)
		default:
			reloads <- relist()
		}
		edit()
		for _, w := range wikis[:listed] {
			s.awaitExact(w)
		}
		for _, g := range gauges {
			g.readings = append(g.readings, g.read())
		}
	}
	t.Logf("%d rounds in %v", rounds, time.Since(began).Round(time.Second))
	for _, g := range gauges {
		var thirds [3]float64
		for i := range thirds {
			thirds[i] = float64(slices.Max(g.readings[i*rounds/3 : (i+1)*rounds/3]))
		}
		t.Logf("%s, the most in each third: %v", g.name, thirds)
		assert.LessOrEqual(t, thirds[2], 1.1*thirds[1]+g.slack, g.name)
	}

	stop()
	require.NoError(t, <-ended)
	require.NoError(t, d.Close())
	s.standalone.stop()
	for _, w := range wikis {
		_ = w.db.Close() // a connection from before the last restart fails to close
	}
	server.Stop(t)
	goleak.VerifyNone(t, others)
}
