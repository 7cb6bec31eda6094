package sqlwiki

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

func filesBeside(t *testing.T, path string) (names []string) {
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

func TestReadingInWALModeLeavesNoFile(t *testing.T) {
	f := inWALMode(t, samplewiki.MW139)
	path := f.source.options.SQLite
	f.checkAwkwardTitles()
	assert.Equal(t, []string{filepath.Base(path)}, filesBeside(t, path))
}

func TestALogWithoutItsIndexIsRead(t *testing.T) {
	f := inWALMode(t, samplewiki.MW139)
	f.db.SetMaxIdleConns(1)
	page := f.save(samplewiki.Article("Only in the log"))
	backup := filepath.Join(t.TempDir(), "wiki.sqlite")
	for _, ending := range []string{"", "-wal"} {
		content, err := os.ReadFile(f.source.options.SQLite + ending)
		require.NoError(t, err)
		require.NotEmpty(t, content)
		require.NoError(t, os.WriteFile(backup+ending, content, 0o600))
	}
	pages, err := sourceFor(t, Options{SQLite: backup}).Pages(t.Context(), []uint32{page}, nil)
	require.NoError(t, err)
	assert.Len(t, pages, 1)
	assert.Equal(t, []string{"wiki.sqlite", "wiki.sqlite-wal"}, filesBeside(t, backup))
}

// The writer comes and goes, and moves its log into the database after each change.
func TestReadsInWALModeAreWholeBesideAWriter(t *testing.T) {
	const rows, changes = 3000, 60
	f := inWALMode(t, samplewiki.MW139)
	f.exec(`CREATE TABLE counters AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000)
		SELECT 0 AS value, ZEROBLOB(200) AS padding FROM n`)
	require.NoError(t, f.source.connect(t.Context()))
	read := make(chan struct{})
	written := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < changes && err == nil; i++ {
			<-read
			_, err = f.db.Exec("UPDATE counters SET value = value + 1; PRAGMA wal_checkpoint")
		}
		written <- err
	}()
	for {
		seen := map[int64]int{}
		err := f.source.core.query(t.Context(), "SELECT value FROM counters", func(r row) { seen[r.number(0)]++ })
		require.NoError(t, err)
		require.Len(t, seen, 1)
		if seen[changes] == rows {
			break
		}
		select {
		case read <- struct{}{}:
		case err := <-written:
			require.NoError(t, err)
		default:
		}
	}
}
