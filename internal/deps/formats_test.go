package deps_test

import (
	"os"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/embedded"
	"github.com/wikisync/wikisync/internal/deps/sqlstore"
	"github.com/wikisync/wikisync/internal/deps/store"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const fixtures = "../../testdata/deps/"

// checkFixture takes a store that was given export-1.jsonl, and whose one dirty resource then failed and was parked.
func checkFixture(t *testing.T, s store.Store) {
	r := newRig(t, s, deps.Options{})
	assert.Equal(t, deps.Stats{Resources: 3, Dependencies: 3, Dirty: 1, Parked: 1, Shards: 1}, r.stats())
	parked, _, err := r.Parked(t.Context(), "", 10)
	require.NoError(t, err)
	require.Len(t, parked, 1)
	assert.Equal(t, []any{"html:Berlin", []string{"template:Infobox", "wikibase:Q64"}, "out of ink"}, []any{parked[0].URL, parked[0].Dependencies, parked[0].Failure})
	r.put(deps.Update{URL: "html:Berlin", Timestamp: at(1e8)})
	assert.Equal(t, []string{"cdn:Berlin"}, r.popAll())
	require.NoError(t, s.Close())
}

func TestEmbeddedFormat(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(fixtures+"format-1")))
	s, err := embedded.Open(dir, embedded.Options{})
	require.NoError(t, err)
	_, err = embedded.Open(dir, embedded.Options{})
	require.ErrorContains(t, err, "another wikisync process")
	checkFixture(t, s)

	db, err := pebbledb.Open(dir, pebbledb.Kind{Name: "fixture"}, &pebble.Options{}, nil)
	require.NoError(t, err)
	require.NoError(t, db.Set([]byte("\x00deps format"), []byte("2"), pebble.Sync))
	require.NoError(t, db.Close())
	_, err = embedded.Open(dir, embedded.Options{})
	require.ErrorContains(t, err, `it has format "2"`)
}

// The sample is the folder of a process that was killed, with all its data still in the journal.
func TestEmbeddedJournalFormat(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/format-1-journal")))
	s, err := embedded.Open(dir, embedded.Options{})
	require.NoError(t, err)
	checkFixture(t, s)
}

func TestSQLFormat(t *testing.T) { testenv.OnEachFlavor(t, testSQLFormat) }

func testSQLFormat(t *testing.T, flavor testenv.Flavor) {
	server := flavor.Shared(t)
	database := server.NewDatabase(t)
	dump, err := os.ReadFile(fixtures + "format-1.sql")
	require.NoError(t, err)
	_, err = server.Root(t, database).Exec(string(dump))
	require.NoError(t, err)
	s, err := sqlstore.Open(t.Context(), server.DSN(database))
	require.NoError(t, err)
	checkFixture(t, s)

	_, err = server.Root(t, database).Exec("UPDATE deps_meta SET format = 2")
	require.NoError(t, err)
	_, err = sqlstore.Open(t.Context(), server.DSN(database))
	require.ErrorContains(t, err, "it has format 2")
}

// After each answer, the disk as a power cut would leave it must hold all that was answered.
func TestPowerCut(t *testing.T) {
	disk := vfs.NewCrashableMem()
	open := func() *rig {
		s, err := embedded.Open("deps", embedded.Options{FS: disk, Cache: 1 << 20})
		require.NoError(t, err)
		t.Cleanup(func() { _ = s.Close() })
		return newRig(t, s, deps.Options{InlineDependents: 2})
	}
	cut := func() *rig {
		disk = disk.CrashClone(vfs.CrashCloneCfg{})
		return open()
	}
	open().put(update("a", 1, "hub"), update("b", 2, "hub"), update("c", 3, "hub"))
	require.True(t, cut().try(update("hub", 4)).Pending)
	cut().settle()
	assert.Equal(t, []string{"a"}, urlsOf(cut().pop(1)))
	assert.Equal(t, []string{"b", "c"}, cut().popAll())
	r := cut()
	r.pass(deps.MaxLease)
	assert.Equal(t, []string{"a", "b", "c"}, r.popAll())
}
