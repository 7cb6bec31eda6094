package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// slicedPages have enough arcs for an import of several slices.
const slicedPages = 80_000

// junk has an arc and a loop between ids that are no pages.
var junk = []arc.Arc{{Parent: 900, Child: 901}, {Parent: 902, Child: 902}}

func TestImport(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.add(w).set("sync", keys{"create_graphs": false})
		require.Regexp(t, w.name+`.*--create-graph`, s.fails("import", w.name))

		require.Contains(t, s.ok("import", w.name, "--create-graph"), "imported 6 arcs")
		s.requireExact(w)

		s.tamper(w.name, junk, nil)
		s.ok("import", w.name)
		s.requireExact(w)

		s.set("sync", keys{"namespaces": 14}).ok("import", w.name, "categories", "--create-graph")
		categories := amongCategories(t, w.db, w.arcs())
		require.Len(t, categories, 4)
		require.NoError(t, s.differs("categories", categories))
		s.requireExact(w)
	}, embedded, double)
}

func TestImportOfEachLayout(t *testing.T) {
	t.Parallel()
	s := newSite(t, double)
	for _, layout := range samplewiki.Layouts {
		w := emptyWiki(t, testenv.SharedMariaDB(t), layout).seed()
		s.add(w).ok("import", w.name)
		require.NoError(t, s.differs(w.name, w.arcs()), layout)
		w.edit()
		require.NoError(t, w.Move(t.Context(), samplewiki.Category("Animals"), samplewiki.Category("Beasts"), true))
		s.ok("update", w.name)
		require.NoError(t, s.differs(w.name, w.arcs()), layout)
	}
}

func TestFailedImportLeavesTheGraphAlone(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.add(w).ok("import", w.name)
		section, clears := "wiki."+w.name, s.clears()
		for _, broken := range []keys{
			{"password": "wrong"},
			{"host": fmt.Sprint("127.0.0.1:", testenv.FreePort(t))},
			{"user": w.server.NewUser(t, readerPassword, "SELECT ON "+w.name+".page")},
			{"table_prefix": "other_"},
		} {
			s.add(w).set(section, broken).fails("import", w.name)
			s.requireExact(w)
		}
		require.Equal(t, clears, s.clears())
	}, embedded, double)
}

// stallImport lets the wiki's answers through little by little, until an import has saved some arcs.
// The relay must hold everything back at first, and does so again afterwards.
func stallImport(s *site, w *wiki, r *relay) (progress status.Import) {
	s.t.Helper()
	for progress.Arcs == 0 {
		r.allow(512 << 10)
		r.awaitStarved()
		if i := s.status(w.name).Import; i != nil {
			progress = *i
		}
	}
	require.Less(s.t, progress.Pages, progress.TotalPages)
	return progress
}

func TestImportCutShortResumes(t *testing.T) {
	t.Parallel()
	w := syntheticWiki(t, slicedPages)
	want := w.arcs()
	for name, cut := range map[string]func(*process){
		"kill -9": (*process).kill,
		"SIGTERM": func(p *process) {
			require.Equal(p.t, 2, p.terminate())
			require.Contains(p.t, p.Output(), "interrupted")
		},
	} {
		t.Run(name, func(t *testing.T) {
			onEach(t, func(t *testing.T, s *site) {
				r := s.viaRelay(w)
				r.allow(0)
				importer := s.background("import", w.name)
				r.awaitStarved()
				progress := stallImport(s, w, r)
				cut(importer)
				require.Equal(t, fsm.Importing, s.status(w.name).State)
				s.add(w)
				require.Contains(t, s.fails("update", w.name), "not finished")

				r = s.viaRelay(w)
				r.allow(0)
				importer = s.background("import", w.name)
				r.awaitStarved()
				require.GreaterOrEqual(t, s.status(w.name).Import.Arcs, progress.Arcs)
				r.allow(unlimited)
				require.Zero(t, importer.Wait(t))
				require.NoError(t, s.differs(w.name, want))
				require.Contains(t, s.ok("history", w.name), "resuming the import")
				require.Equal(t, 1, s.imports(w.name))
				require.LessOrEqual(t, s.clears(), 1)
			}, embedded, double)
		})
	}
}

func TestDaemonStopsInMidImport(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), syntheticWiki(t, slicedPages)
	r := s.viaRelay(w)
	r.allow(0)
	s.start()
	stallImport(s, w, r)
	s.daemon.stop()
	s.add(w).follow(w)
	require.Equal(t, 1, s.imports(w.name))
}

// keepEditing makes 50 edits a second until stop is called.
func keepEditing(t *testing.T, w *wiki) (awaitEdits func(int64), stop func()) {
	var made atomic.Int64
	var editing sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	editing.Go(func() {
		random := rand.New(rand.NewPCG(1, 2))
		for tick := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-tick {
			if _, _, err := w.RandomRecategorize(context.WithoutCancel(ctx), random); !assert.NoError(t, err) {
				return
			}
			made.Add(1)
		}
	})
	t.Cleanup(editing.Wait)
	awaitEdits = func(n int64) {
		n += made.Load()
		testenv.Eventually(t, "more edits", func() error { return unless(made.Load() >= n, "%d so far", made.Load()) })
	}
	return awaitEdits, func() {
		cancel()
		editing.Wait()
	}
}

func TestImportUnderEdits(t *testing.T) {
	t.Parallel()
	// stalled leaves the daemon halfway, with the wiki having moved on since.
	stalled := func(t *testing.T, s *site) (w *wiki, r *relay, finish func() status.Wiki) {
		w = syntheticWiki(t, slicedPages)
		r = s.viaRelay(w)
		r.allow(0)
		awaitEdits, stopEditing := keepEditing(t, w)
		s.start()
		stallImport(s, w, r)
		awaitEdits(100)
		return w, r, func() status.Wiki {
			s.await(w.name, "the import's end", func(w status.Wiki) bool { return w.LagSeconds != nil })
			stopEditing()
			s.awaitRepair(w)
			return s.status(w.name)
		}
	}
	t.Run("killed halfway", func(t *testing.T) {
		onEach(t, func(t *testing.T, s *site) {
			w, _, finish := stalled(t, s)
			s.daemon.kill()
			s.add(w).start()
			// On the original, a slice that was sent twice looks like another client's work.
			if audit := finish().Audit; s.double == nil {
				require.Nil(t, audit.Finished, "a repair was needed")
			}
		}, embedded, double)
	})
	t.Run("uncut", func(t *testing.T) {
		_, r, finish := stalled(t, newSite(t, embedded))
		r.allow(unlimited)
		require.Nil(t, finish().Audit.Finished, "a repair was needed")
	})
}

func requireNoScratchFiles(t *testing.T, dirs ...string) {
	t.Helper()
	for _, dir := range dirs {
		left, err := filepath.Glob(filepath.Join(dir, "wikisync-*"))
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func (w *wiki) grantFile() { w.exec("GRANT FILE ON *.* TO " + w.reader) }

func TestImportThroughDataFile(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.add(w).tamper(w.name, junk, nil)
		require.Contains(t, s.fails("import", w.name, "--data-file"), "FILE privilege")
		require.NoError(t, s.differs(w.name, junk))
		requireNoScratchFiles(t, s.dir, s.path("files"))

		w.grantFile()
		require.Contains(t, s.ok("import", w.name, "--data-file"), "imported 6 arcs")
		s.requireExact(w)
		requireNoScratchFiles(t, s.dir, s.path("files"))
		if s.double != nil {
			require.Regexp(t, `add-arcs < /`, s.double.Commands())
		}

		w.edit()
		s.ok("update", w.name)
		s.requireExact(w)
	}, embedded, double)
}

func TestDataFileOutsideOurServersFolder(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, standalone), smallWiki(t)
	w.grantFile()
	s.add(w).tamper(w.name, junk, nil)
	require.Contains(t, s.fails("import", w.name, "--data-file"), "--data-dir")
	require.NoError(t, s.differs(w.name, junk))

	s.ok("import", w.name, "--data-file", "--data-dir", s.path("files"))
	s.requireExact(w)
	requireNoScratchFiles(t, s.dir, s.path("files"))
}

func TestDataFileWithSecureFilePriv(t *testing.T) {
	t.Parallel()
	s := newSite(t, double)
	allowed := s.path("allowed")
	require.NoError(t, os.Mkdir(allowed, 0o700))
	w := emptyWiki(t, testenv.StartMariaDB(t, "--secure-file-priv="+allowed), samplewiki.MW145).seed()
	w.grantFile()
	s.add(w).tamper(w.name, junk, nil)
	require.Regexp(t, "secure_file_priv.*"+allowed, s.fails("import", w.name, "--data-file", "--data-dir", s.path("files")))
	require.NoError(t, s.differs(w.name, junk))

	s.ok("import", w.name, "--data-file")
	s.requireExact(w)
	requireNoScratchFiles(t, s.dir, s.path("files"), allowed)
}

func TestARefusedDataFileLeavesTheWikiAsItWas(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), emptyWiki(t, testenv.FlavorMySQL.Shared(t), samplewiki.MW139).seed()
	w.reader = w.server.NewUser(t, readerPassword, "SELECT ON "+w.name+".*", "FILE ON *.*")
	s.add(w).ok("run", "--once")
	before := s.status(w.name)
	require.Contains(t, s.fails("import", w.name, "--data-file"), "secure_file_priv is NULL")
	after := s.status(w.name)
	after.LagSeconds = before.LagSeconds
	require.Equal(t, before, after)
	s.ok("update", w.name)
	s.ok("verify", w.name)
}
