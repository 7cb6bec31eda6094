package pebbledb

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
)

const (
	folder = "store"
	// keysPerRound fill a log with several commits. The rounds before the last end in a table each.
	keysPerRound = 5
	rounds       = 3
)

var testKind = Kind{Name: "test store", IfLost: "The test's keys are lost."}

func keyOf(n int) []byte { return fmt.Appendf(nil, "key %03d", n) }

func put(db *DB, n int) {
	batch := db.NewBatch()
	_ = batch.Set(keyOf(n), keyOf(-n), nil)
	db.Commit(batch, pebble.Sync)
}

func mustOpen(t *testing.T, disk vfs.FS) *DB {
	db, err := Open(folder, testKind, &pebble.Options{FS: disk, DisableAutomaticCompactions: true}, nil)
	require.NoError(t, err)
	return db
}

// copyOf returns what a process leaves that is killed: all that it wrote, synced or not.
func copyOf(disk *vfs.MemFS) *vfs.MemFS {
	return disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(1, 1))})
}

// filledDisks returns one store as a kill and as a clean stop leave it.
func filledDisks(t *testing.T) map[string]*vfs.MemFS {
	disk := vfs.NewCrashableMem()
	db := mustOpen(t, disk)
	for n := range rounds * keysPerRound {
		if n > 0 && n%keysPerRound == 0 {
			require.NoError(t, db.Flush())
		}
		put(db, n)
	}
	killed := copyOf(disk)
	require.NoError(t, db.Close())
	return map[string]*vfs.MemFS{"killed": killed, "stopped": disk}
}

// wholeOrReported fails unless the store gives every key, or says briefly that it is damaged.
func wholeOrReported(t *testing.T, disk vfs.FS, what string) (whole bool) {
	var reported atomic.Pointer[error]
	tuning := &pebble.Options{FS: disk, DisableAutomaticCompactions: true, DisableTableStats: true}
	db, err := Open(folder, testKind, tuning, func(err error) { reported.Store(&err) })
	if err == nil {
		defer func() { _ = db.Close() }()
	}
	for n := 0; err == nil && n < rounds*keysPerRound; n++ {
		var value []byte
		value, err = Get(db, keyOf(n))
		if err == nil {
			require.Equal(t, keyOf(-n), value, what)
		} else {
			require.NotNil(t, reported.Load(), "%s: %v", what, err)
			err = *reported.Load()
		}
	}
	if err == nil {
		return true
	}
	require.ErrorIs(t, err, ErrDamaged, what)
	require.Contains(t, err.Error(), testKind.IfLost)
	require.Less(t, len(err.Error()), 500, "%s: %v", what, err)
	require.NotContains(t, err.Error(), "full")
	return false
}

func overwrite(t *testing.T, disk vfs.FS, name string, content []byte) {
	file, err := disk.Create(disk.PathJoin(folder, name), vfs.WriteCategoryUnspecified)
	require.NoError(t, err)
	_, err = file.Write(content)
	require.NoError(t, err)
	require.NoError(t, file.Close())
}

func TestNoDamageToAnyFileLosesDataInSilence(t *testing.T) {
	step := 7
	if testing.Short() {
		step = 61
	}
	for ending, disk := range filledDisks(t) {
		require.True(t, wholeOrReported(t, copyOf(disk), ending))
		names, err := disk.List(folder)
		require.NoError(t, err)
		for _, name := range names {
			path := disk.PathJoin(folder, name)
			holdsNoData := name == ChecksumsFile || strings.HasPrefix(name, "OPTIONS") || ending == "stopped" && isWriteAheadLog(name)
			judge := func(damaged vfs.FS, how string) {
				what := fmt.Sprintf("%s, %s %s", ending, name, how)
				whole := wholeOrReported(t, damaged, what)
				require.True(t, whole || !holdsNoData, "%s: a needless refusal", what)
			}
			damaged := copyOf(disk)
			require.NoError(t, damaged.Remove(path))
			judge(damaged, "removed")

			content, err := readFile(disk, path)
			require.NoError(t, err)
			for at := len(content) - 1; at >= 0; at -= step {
				flipped := []byte(string(content))
				flipped[at] ^= 1 << (at % 8)
				damaged = copyOf(disk)
				overwrite(t, damaged, name, flipped)
				judge(damaged, fmt.Sprint("flipped at ", at))

				damaged = copyOf(disk)
				overwrite(t, damaged, name, []byte(string(content[:at])))
				judge(damaged, fmt.Sprint("cut at ", at))
			}
		}
	}
}

func TestAPowerCutIsNoDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 3))
	disk := vfs.NewCrashableMem()
	require.NoError(t, disk.MkdirAll(folder, 0o700))
	require.NoError(t, SyncDir(disk, ""))
	written := 0
	for range 100 {
		db := mustOpen(t, disk)
		for n := range written {
			value, err := Get(db, keyOf(n))
			require.NoError(t, err)
			require.Equal(t, keyOf(-n), value)
		}
		for range random.IntN(4) {
			if random.IntN(2) == 0 {
				_, err := db.AsyncFlush()
				require.NoError(t, err)
			}
			put(db, written)
			written++
		}
		disk = disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: random.IntN(101), RNG: random})
		require.NoError(t, db.Close())
	}
}

func TestAStoreThatAReleaseWithoutChecksumsHasUsedIsWhole(t *testing.T) {
	disk := filledDisks(t)["killed"]
	for range 3 {
		plain, err := pebble.Open(folder, &pebble.Options{FS: disk, Logger: fatalLogger(func(err error) { t.Error(err) })})
		require.NoError(t, err)
		require.NoError(t, plain.Close())
	}
	require.True(t, wholeOrReported(t, disk, "after another release"))
}

func TestNewerFilesAreRefusedByName(t *testing.T) {
	newer := `{"format":2,"logs":[]}`
	for name, content := range map[string]string{
		ChecksumsFile:                      fmt.Sprintf("%08x%s\n", crc32.Checksum([]byte(newer), castagnoli), newer),
		"marker.format-version.000099.999": "",
	} {
		disk := filledDisks(t)["stopped"]
		overwrite(t, disk, name, []byte(content))
		_, err := Open(folder, testKind, &pebble.Options{FS: disk}, nil)
		require.ErrorContains(t, err, newerRemedy)
		require.NotErrorIs(t, err, ErrDamaged)
	}
}

func FuzzChecksums(f *testing.F) {
	f.Add(checksumsRecord{Format: checksumsFormat, Logs: map[string]syncedPart{"000002.log": {Length: 9, Checksum: 7}}}.encode())
	f.Fuzz(func(t *testing.T, line []byte) {
		logs, err := decodeChecksums(line)
		if err != nil {
			return
		}
		again, err := decodeChecksums(checksumsRecord{Format: checksumsFormat, Logs: logs}.encode())
		require.NoError(t, err)
		require.Equal(t, logs, again)
	})
}
