package dump

import (
	"cmp"
	"crypto/sha1"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// mirror serves two runs of aawiki. The later one is not finished.
type mirror struct {
	*httptest.Server
	// meddle, if not nil, may answer a request for a table's file.
	meddle func(w http.ResponseWriter, r *http.Request, text string) bool

	mutex    sync.Mutex
	requests []string
}

func status(f folder, state string) string {
	jobs := map[string]any{}
	for name, text := range f {
		table, _, _ := strings.Cut(name[strings.LastIndex(name, "-")+1:], ".")
		job := strings.ReplaceAll(table, "_", "") + "table"
		if table == "namespaces" {
			job = table
		}
		listed := map[string]any{"size": len(text), "url": "/elsewhere/" + name, "sha1": fmt.Sprintf("%x", sha1.Sum([]byte(text)))}
		jobs[job] = map[string]any{"status": state, "files": map[string]any{name: listed}}
	}
	text, _ := json.Marshal(map[string]any{"jobs": jobs, "version": "0.8"})
	return string(text)
}

func newMirror(t *testing.T, meddle func(http.ResponseWriter, *http.Request, string) bool) *mirror {
	sample := run("aawiki", "20260301")
	served := folder{
		"/aawiki/":                         `<a href="20260301/">a</a> <a href="20260401/">b</a> <a href="latest/">c</a>`,
		"/aawiki/20260301/dumpstatus.json": status(sample, "done"),
		"/aawiki/20260401/dumpstatus.json": status(run("aawiki", "20260401"), "in-progress"),
		"/xml/20260301/dumpstatus.json":    `{"jobs":{}}`,
		"/login/20260301/dumpstatus.json":  `<html>`,
		"/empty/":                          `<html>`,
		"/endless/dumpstatus.json":         strings.Repeat(" ", 17<<20),
	}
	for name, text := range sample {
		served["/aawiki/20260301/"+name] = text
	}
	m := &mirror{meddle: meddle}
	m.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "tester", r.UserAgent())
		text, exists := served[r.URL.Path]
		isTable := strings.HasSuffix(r.URL.Path, ".sql.gz")
		if isTable {
			m.mutex.Lock()
			m.requests = append(m.requests, path.Base(r.URL.Path)+" "+r.Header.Get("Range"))
			m.mutex.Unlock()
		}
		switch {
		case !exists:
			http.NotFound(w, r)
		case isTable && m.meddle != nil && m.meddle(w, r, text):
		default:
			http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
		}
	}))
	t.Cleanup(m.Close)
	return m
}

func (m *mirror) dump(t *testing.T, at, dir string) *Dump {
	return open(t, Options{Place: m.URL + cmp.Or(at, "/aawiki/20260301/"), Dir: dir, UserAgent: "tester"})
}

func (m *mirror) seen() []string {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.requests
}

func cutAt(w http.ResponseWriter, text string, size int) {
	w.Header().Set("Content-Length", fmt.Sprint(len(text)))
	_, _ = w.Write([]byte(text[:size]))
	w.(http.Flusher).Flush()
}

func TestOneFinishedRunIsPinnedAndDownloadedOnce(t *testing.T) {
	m, dir := newMirror(t, nil), t.TempDir()
	for _, at := range []string{"/aawiki/20260301", "/aawiki/", "/aawiki/latest/", "/aawiki/20260301/dumpstatus.json"} {
		d := m.dump(t, at, dir)
		assertSample(t, d)
		description, err := d.Describe(t.Context())
		require.NoError(t, err)
		assert.Equal(t, "aawiki", description.Wiki)
		assert.NotNil(t, description.SiteInfo)
	}
	assert.Len(t, m.seen(), 5)
}

func TestAtMostTwoFilesAreDownloadedAtOnce(t *testing.T) {
	var waiting atomic.Int32
	m := newMirror(t, func(http.ResponseWriter, *http.Request, string) (answered bool) {
		assert.LessOrEqual(t, waiting.Add(1), int32(2))
		time.Sleep(100 * time.Millisecond) // a slow server, so that the downloads would overlap
		waiting.Add(-1)
		return false
	})
	assertSample(t, m.dump(t, "", t.TempDir()))
	assert.Len(t, m.seen(), 5)
}

func TestABrokenDownloadGoesOnWhereItBroke(t *testing.T) {
	for _, knowsRanges := range []bool{true, false} {
		var once sync.Once
		var askedAt time.Time
		m := newMirror(t, func(w http.ResponseWriter, r *http.Request, text string) (answered bool) {
			if r.Header.Get("Range") == "" {
				cutAt(w, text, 100)
				return true
			}
			if strings.HasSuffix(r.URL.Path, "-page.sql.gz") {
				once.Do(func() {
					askedAt, answered = time.Now(), true
					w.Header().Set("Retry-After", "1")
					w.WriteHeader(http.StatusTooManyRequests)
				})
				assert.True(t, answered || time.Since(askedAt) >= time.Second)
			}
			if !knowsRanges {
				r.Header.Del("Range")
			}
			return answered
		})
		assertSample(t, m.dump(t, "", ""))
		assert.Contains(t, m.seen(), "aawiki-20260301-page.sql.gz bytes=100-")
		assert.Len(t, m.seen(), 11)
	}
}

func TestADownloadGoesOnAfterARestart(t *testing.T) {
	m, dir := newMirror(t, func(w http.ResponseWriter, r *http.Request, text string) bool {
		if r.Header.Get("Range") != "" || !strings.HasSuffix(r.URL.Path, "-page.sql.gz") {
			return false
		}
		cutAt(w, text, 100)
		<-r.Context().Done()
		return true
	}), t.TempDir()
	d := m.dump(t, "", dir)
	hanging := len(run("aawiki", "20260301")["aawiki-20260301-page.sql.gz"]) - 100
	for read, total := int64(0), int64(0); total-read != int64(hanging); read, total = d.progress() {
		preparation, err := d.Prepare(t.Context())
		require.NoError(t, err)
		require.False(t, preparation.IsReady)
	}
	d.Close()
	assertSample(t, m.dump(t, "", dir))
	assert.Equal(t, []string{"aawiki-20260301-page.sql.gz bytes=100-"}, m.seen()[5:])
}

func TestAWrongDownloadIsNeitherUsedNorKeptNorRepeated(t *testing.T) {
	var once sync.Once
	m, dir := newMirror(t, func(w http.ResponseWriter, r *http.Request, text string) (answered bool) {
		if strings.HasSuffix(r.URL.Path, "-page.sql.gz") {
			// Only the checksum covers the time in the head of a gzip file.
			once.Do(func() { _, _ = w.Write([]byte(text[:4] + "x" + text[5:])); answered = true })
		}
		return answered
	}), t.TempDir()
	d := m.dump(t, "", dir)
	for range 2 {
		_, err := d.Scan(t.Context(), 1, 10)
		require.ErrorContains(t, err, "page.sql.gz has a wrong checksum")
	}
	assertSample(t, m.dump(t, "", dir))
}

func TestAnAddressThatIsNoRunIsRefused(t *testing.T) {
	m := newMirror(t, func(w http.ResponseWriter, r *http.Request, _ string) bool {
		http.NotFound(w, r)
		return true
	})
	for at, want := range map[string]string{
		"/aawiki/20260401/":          `it is not finished, and its table categorylinks is "in-progress"`,
		"/aawiki/20260301/":          "404 Not Found; try again later, or take another mirror",
		"/aawiki/20260201/":          "404 Not Found; give the address of a dump run",
		"/aawiki/20260301/a.xml.bz2": "is the address of one file",
		"/xml/20260301/":             "lacks the table categorylinks",
		"/login/20260301/":           "is not the status of a dump run",
		"/empty/":                    "there is no dump run",
		"/endless/":                  "is longer than 16 MiB",
	} {
		_, err := m.dump(t, at, "").Scan(t.Context(), 1, 10)
		assert.ErrorContains(t, err, want, at)
	}
}
