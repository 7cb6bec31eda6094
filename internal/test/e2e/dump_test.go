package e2e

import (
	"crypto/sha1"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const dumpStem = "aawiki-20260301-"

// dumpRun dumps a wiki into a folder as Wikimedia does, with a file for each table.
func (w *wiki) dumpRun(dir string) string {
	for _, table := range column[string](w.t, w.db, "SHOW TABLES") {
		if strings.Contains(" categorylinks page linktarget page_props redirect ", " "+table+" ") {
			w.server.Dump(w.t, filepath.Join(dir, dumpStem+table+".sql.gz"), "--skip-opt", "--quick", "--extended-insert", "--create-options", w.name, table)
		}
	}
	return dir
}

func dumpableWiki(t *testing.T) *wiki {
	return emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW145).seed()
}

func replaceFile(t *testing.T, path string, change func([]byte) []byte) (restore func()) {
	before, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, change(before[:len(before):len(before)]), 0o600))
	return func() { require.NoError(t, os.WriteFile(path, before, 0o600)) }
}

func TestADumpNeedsNoConfiguration(t *testing.T) {
	t.Parallel()
	w, dir := dumpableWiki(t), newSite(t, embedded).path("files")
	dumps := w.dumpRun(t.TempDir())
	ok := func(args ...string) result {
		r := runIn(t, dir, append(args, "--dump", dumps)...)
		require.Zero(t, r.exit, "%q: %s%s", args, r.stdout, r.stderr)
		return r
	}
	imports := func() int { return strings.Count(runIn(t, dir, "history", "aawiki").stdout, "→ Importing") }

	first := ok("query", "Animals", "--depth", "1")
	assert.Equal(t, "Category:Life\nCat\n", first.stdout)
	assert.Contains(t, first.stderr, "as of 2026-03-01")
	assert.Equal(t, "Oak\n", ok("query", "Life", "Plants", "--namespace", "0").stdout)
	assert.Contains(t, ok("query", "aawiki", "Life", "--format", "json").stdout, `"as_of":"2026-03-01T00:00:0`)
	assert.Contains(t, ok("verify").stdout, "equals the wiki")

	siteInfo := `{"query":{"namespaces":{"14":{"id":14,"case":"first-letter","*":"Kategorie","canonical":"Category"}}}}`
	require.NoError(t, os.WriteFile(filepath.Join(dumps, dumpStem+"siteinfo-namespaces.json"), []byte(siteInfo), 0o600))
	assert.Equal(t, "Kategorie:Life\nCat\n", ok("query", "Kategorie:animals", "--depth", "1", "--prefixes", "local").stdout)
	assert.Equal(t, 1, imports(), "the same files")

	w.exec("DELETE FROM page WHERE page_title = 'Cat'")
	w.dumpRun(dumps)
	assert.Equal(t, 1, runIn(t, dir, "verify", "--dump", dumps).exit)
	changed := ok("query", "Animals", "--depth", "1")
	assert.Equal(t, "Category:Life\n", changed.stdout)
	assert.Contains(t, changed.stderr, "1 have no page")
	assert.Equal(t, 2, imports())
	assert.Contains(t, ok("import").stdout, fmt.Sprintf("aawiki: imported %d arcs", len(w.arcs())))
}

func TestABadDumpLeavesTheLastGoodGraph(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), dumpableWiki(t)
	dumps := w.dumpRun(s.path("files"))
	s.set("wiki.aawiki", keys{"dump": "files"})
	assert.Contains(t, s.ok("check"), "aawiki, dump: "+dumpStem+"categorylinks.sql.gz")
	s.start()
	s.awaitArcs("aawiki", w.arcs())
	good := w.arcs()
	w.edit()
	w.dumpRun(dumps)

	file := func(table string) string { return filepath.Join(dumps, dumpStem+table+".sql.gz") }
	other := s.path("other.sql")
	w.server.Dump(t, other, smallWiki(t).name, "page")
	otherPages, err := os.ReadFile(other)
	require.NoError(t, err)
	sums := s.write("files/"+dumpStem+"sha1sums.txt", "")
	for _, bad := range []struct {
		path, want string
		change     func([]byte) []byte
	}{
		{file("categorylinks"), "is truncated; download or dump it again", func(b []byte) []byte { return b[:len(b)-30] }},
		{file("page"), "mixes two wikis", func([]byte) []byte { return otherPages }},
		{file("page"), "is an XML dump", func([]byte) []byte { return []byte(`<mediawiki xml:lang="en">`) }},
		{file("linktarget"), "does not hold the table linktarget", func([]byte) []byte { return []byte("-- nothing\n") }},
		{sums, "has a wrong checksum", func([]byte) []byte { return fmt.Appendf(nil, "%040d  %spage.sql.gz\n", 0, dumpStem) }},
	} {
		restore := replaceFile(t, bad.path, bad.change)
		assert.Contains(t, s.fails("import", "aawiki"), bad.want)
		s.ok("resume", "aawiki")
		assert.Contains(t, s.awaitCondition("aawiki", trouble.DumpUnusable), bad.want)
		require.NoError(t, s.differs("aawiki", good))
		answer := s.pagesUnder("aawiki", "category", "Animals", "depth", "1")
		assert.Equal(t, []string{"Life", "Cat"}, titlesOf(answer.Pages))
		assert.Contains(t, answer.Warnings, "the graph is not following the wiki: dump unusable")
		s.ok("pause", "aawiki")
		restore()
	}
	s.ok("resume", "aawiki")
	s.awaitArcs("aawiki", w.arcs())
	s.await("aawiki", "recovery", func(w status.Wiki) bool { return w.State == fsm.Synced && w.Condition == nil })
	assert.Contains(t, s.fails("query", "aawiki", "Life", "--dump", other), "from another source")
	s.daemon.stop()

	require.NoError(t, os.RemoveAll(dumps))
	gone := s.run("query", "aawiki", "Plants", "--namespace", "0")
	assert.Equal(t, "Oak\n", gone.stdout)
	assert.Contains(t, gone.stderr, "this answer is from the last import")
}

func TestAQuestionDoesNotReplaceALiveWikiWithItsDump(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), dumpableWiki(t)
	file := s.path("old.sql")
	w.server.Dump(t, file, w.name)
	w.edit()
	s.add(w).ok("import", w.name)
	assert.Contains(t, s.fails("query", "Life", "--dump", file), "either from a dump or from its database")
	delete(s.sections, "wiki."+w.name)
	assert.Contains(t, s.set("sync", nil).fails("query", "Life", "--dump", file), "has been synced from a live source")
	s.requireExact(w)
}

// listRun writes the status of the run in a folder.
func listRun(t *testing.T, dir string) {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	jobs := map[string]any{}
	for _, entry := range entries {
		text, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
		job := strings.NewReplacer(dumpStem, "", "_", "", ".sql.gz", "table").Replace(entry.Name())
		listed := map[string]any{"size": len(text), "sha1": fmt.Sprintf("%x", sha1.Sum(text))}
		jobs[job] = map[string]any{"status": "done", "files": map[string]any{entry.Name(): listed}}
	}
	text, err := json.Marshal(map[string]any{"jobs": jobs})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "dumpstatus.json"), text, 0o600))
}

func TestADownloadShowsItsProgressAndSurvivesAKill(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), dumpableWiki(t)
	dumps := w.dumpRun(t.TempDir())
	listRun(t, dumps)
	const held = 100
	var resumed, downloads atomic.Int32
	files := http.StripPrefix("/aawiki/20260301/", http.FileServer(http.Dir(dumps)))
	mirror := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		assert.Regexp(t, `^wikisync/\S+ \(me@example\.org\)$`, r.UserAgent())
		if strings.HasSuffix(r.URL.Path, ".gz") {
			downloads.Add(1)
		}
		if r.Header.Get("Range") != "" {
			resumed.Add(1)
		} else if strings.HasSuffix(r.URL.Path, "-page.sql.gz") {
			text, _ := os.ReadFile(filepath.Join(dumps, dumpStem+"page.sql.gz"))
			_, _ = rw.Write(text[:len(text)-held])
			rw.(http.Flusher).Flush()
			<-r.Context().Done()
			return
		}
		files.ServeHTTP(rw, r)
	}))
	t.Cleanup(mirror.Close)
	flags := []string{"--dump", mirror.URL + "/aawiki/20260301/", "--contact", "me@example.org"}

	s.start(flags...)
	s.await("aawiki", "the download", func(w status.Wiki) bool { return w.Dump != nil && w.Dump.Bytes-w.Dump.BytesRead == held })
	assert.Contains(t, s.ok("status"), "reading the dump: 0 of 1 MB")
	s.daemon.kill()

	s.start(flags...)
	s.awaitArcs("aawiki", w.arcs())
	synced := s.await("aawiki", "the import", func(w status.Wiki) bool { return w.State == fsm.Synced })
	assert.Equal(t, &status.Dump{FrozenAt: new(time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)), Notes: []string{}}, synced.Dump)
	s.daemon.stop()
	assert.Equal(t, "Oak\n", s.ok(append([]string{"query", "Plants", "--namespace", "0"}, flags...)...))
	assert.Equal(t, []int32{1, 6}, []int32{resumed.Load(), downloads.Load()})
	assert.Equal(t, 1, s.imports("aawiki"))
}
