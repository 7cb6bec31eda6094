package e2e

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/test/bigwiki"
)

const (
	editsPerSecond = 200
	calmTime       = 20 * time.Second
	// calmEdits come before the graph and the index are compacted, with some to spare.
	calmEdits = editsPerSecond * int(calmTime/time.Second+5)
)

type editFigures struct {
	calm, compacting                    stretchFigures
	settledMemory, peakMemory, peakDisk float64
	restart                             float64
}

type stretchFigures struct {
	length, freshness, slowestSearch float64
}

// measureEdits goes on from an imported dump. No database here holds so large a wiki, so the daemon runs in this
// process, and reads the generator through [editedWiki]. All else is real and has its default settings, but for the
// scan and the audit, which are off. Searches go through HTTP.
//
// It would take most of an hour until the edits call for a compaction. So a backlog first brings both the index and
// the graph to just before that. Then come a calm stretch, and one that lasts until both have new files.
func measureEdits(s *site, g *generated) (f editFigures) {
	s.set("sync", keys{"scan_period": 0, "audit_period": 0})
	w := newEditedWiki(g.Wiki)
	// These are the rules of the packages index and store. If they change, the checks on the files below fail.
	pages, arcs := min(g.census.Pages/64, 125_000)-calmEdits, min(g.census.Arcs/64, 500_000)-calmEdits
	for edit := range pages {
		w.edit(arcs*(edit+1)/pages-arcs*edit/pages, false)
	}
	debug.FreeOSMemory()
	stop := s.runInProcess(w)
	await(s.t, "the backlog", func() bool {
		now := soundStatus(s)
		return now.Changes == int64(pages) && now.Pending == 0
	})
	require.EqualValues(s.t, g.census.Arcs+arcs, soundStatus(s).Arcs)
	stop()

	debug.FreeOSMemory()
	f.restart = timed(func() {
		stop = s.runInProcess(w)
		s.get(g.route(largeIntersection))
	}).Seconds()
	defer stop()

	old := s.storedFiles()
	oldOnesLeft := func() (left int) {
		for _, file := range s.storedFiles() {
			if slices.ContainsFunc(old, func(o os.FileInfo) bool { return o.Name() == file.Name() && os.SameFile(o, file) }) {
				left++
			}
		}
		return left
	}
	began := time.Now()
	f.calm = editAndSearch(s, g, w, func() bool { return time.Since(began) > calmTime })
	f.settledMemory = anonymousMemory(os.Getpid())
	require.Equal(s.t, 2, oldOnesLeft(), "the calm stretch has had a compaction")

	var lastSeen time.Time
	left := 2
	f.peakMemory = peakMemory(os.Getpid(), func() {
		f.compacting = editAndSearch(s, g, w, func() bool {
			f.peakDisk = max(f.peakDisk, folderSize(s.path("state")))
			if now := oldOnesLeft(); now != left {
				left = now
				s.t.Logf("%s: %d old files are left", time.Now().Format(time.StampMilli), left)
			}
			if left > 0 {
				lastSeen = time.Now()
			}
			return time.Since(lastSeen) > 5*time.Second
		})
	})
	require.EqualValues(s.t, g.census.Arcs+arcs+len(w.markedTimes()), soundStatus(s).Arcs)
	return f
}

// storedFiles returns the graph's file and the index's.
func (s *site) storedFiles() (files []os.FileInfo) {
	for _, pattern := range []string{"state/graphs/*.graph", "state/index/*.index"} {
		paths, _ := filepath.Glob(s.path(pattern))
		for _, path := range paths {
			if info, err := os.Stat(path); err == nil {
				files = append(files, info)
			}
		}
	}
	return files
}

func (s *site) runInProcess(w *editedWiki) (stop func()) {
	settings, err := config.Load(s.path("wikisync.ini"))
	require.NoError(s.t, err)
	ctx, cancel := context.WithCancel(s.t.Context())
	d, err := daemon.Open(ctx, daemon.Options{
		Config: settings,
		Log:    slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
		WrapSource: func(_ string, dump source.Source) source.Source {
			return source.Source{Snapshot: dump.Snapshot, Reader: w, Feed: w}
		},
	})
	require.NoError(s.t, err)
	address, ended := make(chan string, 1), make(chan error, 1)
	go func() { ended <- d.Run(ctx, daemon.Plan{Started: func(_, http string) { address <- http }}) }()
	select {
	case s.httpAddress = <-address:
	case err := <-ended:
		s.t.Fatal(err)
	}
	return func() {
		cancel()
		assert.NoError(s.t, <-ended)
		assert.NoError(s.t, d.Close())
	}
}

// editAndSearch edits until a stretch is over, and returns once all edits are searchable. Meanwhile one client asks for
// the large intersection every second, and another for the small tree and for the edited pages every 20 ms.
func editAndSearch(s *site, g *generated, w *editedWiki, isOver func() bool) stretchFigures {
	ctx, cancel := context.WithCancel(s.t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer cancel()
	clients.Go(func() {
		parallel.Every(ctx, time.Second, func() {
			r, err := fetchReply(s.newRequest(http.MethodGet, g.route(largeIntersection), ""))
			assert.NoError(s.t, err)
			assert.Equal(s.t, http.StatusOK, r.code, r.body)
		})
	})
	began, earlier := time.Now(), len(w.markedTimes())
	editing, stopEditing := context.WithCancel(ctx)
	defer stopEditing()
	var editor sync.WaitGroup
	editor.Go(func() {
		made := 0
		parallel.Every(editing, time.Second/editsPerSecond, func() {
			for ; float64(made) < time.Since(began).Seconds()*editsPerSecond; made++ {
				w.edit(1, true)
			}
		})
	})

	var delays, searches []time.Duration
	marked := question(bigwiki.Name, "pages", "category", markedCategory, "depth", "1", "limit", "0")
	for editing.Err() == nil || earlier+len(delays) < len(w.markedTimes()) {
		require.Less(s.t, time.Since(began), time.Hour)
		var r reply
		searches = append(searches, timed(func() { s.get(g.route(smallTree)) }), timed(func() { r = s.try(marked) }))
		if r.code != http.StatusNotFound {
			require.Equal(s.t, http.StatusOK, r.code, r.body)
			// The feed gives the edits in order, and each is of another page.
			for _, made := range w.markedTimes()[earlier+len(delays) : decode[search.Listing](s.t, r.body).Total] {
				delays = append(delays, time.Since(made))
			}
		}
		if isOver() {
			stopEditing()
			editor.Wait()
		}
		time.Sleep(20 * time.Millisecond)
	}
	s.t.Logf("%s: the slowest edit was made", w.markedTimes()[earlier+slices.Index(delays, slices.Max(delays))].Format(time.StampMilli))
	s.t.Logf("%d edits, the slowest after %.2f s; 99%% of %d searches within %.1f ms",
		len(delays), percentile(delays, 100), len(searches), percentile(searches, 99)*1e3)
	return stretchFigures{
		length:        time.Since(began).Seconds(),
		freshness:     percentile(delays, 99),
		slowestSearch: percentile(searches, 100),
	}
}
