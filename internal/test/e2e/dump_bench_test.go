package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// BenchmarkDump compares the whole import of the big wiki's gzipped dump with merely unpacking it, in turns.
// Links name their categories by id in the one layout, and by title in the other.
func BenchmarkDump(b *testing.B) {
	for _, layout := range []samplewiki.Layout{samplewiki.MW145, samplewiki.MW139} {
		b.Run(layout.String(), func(b *testing.B) { benchmarkDump(b, layout) })
	}
}

func benchmarkDump(b *testing.B, layout samplewiki.Layout) {
	server := testenv.StartMariaDB(b, "--skip-log-bin", "--innodb-buffer-pool-size=3G", "--innodb-log-file-size=1G")
	w := emptyWiki(b, server, layout)
	require.NoError(b, w.Synthesize(b.Context(), *benchPages, 1))
	dumps := w.dumpRun(b.TempDir())
	links := column[int64](b, w.db, "SELECT COUNT(*) FROM categorylinks")[0]
	server.Kill()
	files, err := filepath.Glob(filepath.Join(dumps, "*.gz"))
	require.NoError(b, err)

	s := newSite(b, embedded).withDefaults()
	var unpackings, imports []time.Duration
	for range 7 {
		unpack := exec.Command("gzip", append([]string{"-dc"}, files...)...)
		unpackings = append(unpackings, timed(func() { require.NoError(b, unpack.Run()) }))
		require.NoError(b, os.RemoveAll(s.path("state")))
		imports = append(imports, timed(func() { s.ok("import", "--dump", dumps) }))
	}
	require.Equal(b, links, s.status("aawiki").Arcs)
	s.ok("verify", "--dump", dumps)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percentile(unpackings, 50), "gzip-s")
	b.ReportMetric(percentile(imports, 50), "import-s")
	b.ReportMetric(percentile(imports, 50)/percentile(unpackings, 50), "import/gzip")
}
