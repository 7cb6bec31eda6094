package store

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	dir        = "state/graphs"
	firstGraph = dir + "/000001-wiki.graph"
	firstStage = dir + "/000001-wiki.import"
)

var quiet = slog.New(slog.DiscardHandler)

func open(t testing.TB, files vfs.FS) *Store {
	t.Helper()
	s, err := Open(files, dir, quiet)
	require.NoError(t, err)
	return s
}

// members returns the arcs from parent to the children 1 to n.
func members(parent uint32, n int) *graph.List {
	list := &graph.List{}
	for child := range uint32(n) {
		list.Add(arc.Arc{Parent: parent, Child: child + 1})
	}
	return list
}

// describe sums up all that a client can see.
func describe(s *Store) string {
	var text strings.Builder
	for _, g := range s.Graphs() {
		state := g.State()
		sum := arc.ChecksumOf(slices.Collect(state.Arcs.Arcs(arc.Range{Last: arc.MaxID})))
		fmt.Fprintln(&text, g.Name(), sum, state.Meta, state.Importing, state.Staged)
	}
	return text.String()
}

func readAll(t testing.TB, files vfs.FS, path string) []byte {
	t.Helper()
	file, err := files.Open(path)
	require.NoError(t, err)
	defer file.Close()
	data, err := io.ReadAll(file)
	require.NoError(t, err)
	return data
}

func diskWith(t testing.TB, contents map[string][]byte) vfs.FS {
	t.Helper()
	files := vfs.NewMem()
	require.NoError(t, files.MkdirAll(dir, 0o700))
	for path, data := range contents {
		file, err := files.Create(path, vfs.WriteCategoryUnspecified)
		require.NoError(t, err)
		_, err = file.WriteAt(data, 0)
		require.NoError(t, err)
		require.NoError(t, file.Close())
	}
	return files
}

// sample is a graph's file with a snapshot and three log records, and an import of two batches.
type sample struct {
	graph, staging []byte
	ends           []int    // of the snapshot and of each log record
	states         []string // at those places
}

func newSample(t testing.TB) sample {
	t.Helper()
	files, ctx := vfs.NewMem(), t.Context()
	s := open(t, files)
	require.NoError(t, s.Create(ctx, "wiki"))
	g := s.Get("wiki")
	var made sample
	note := func(err error) {
		require.NoError(t, err)
		made.ends, made.states = append(made.ends, int(g.file.end)), append(made.states, describe(s))
	}
	note(g.Replace(ctx, members(9, 20), map[string]string{"a": "1"}))
	note(g.Add(ctx, members(8, 3)))
	note(g.SetMeta(ctx, "b", "2"))
	note(g.RemoveMeta(ctx, "a"))
	require.NoError(t, g.BeginImport(ctx))
	require.NoError(t, g.Stage(ctx, members(5, 2)))
	require.NoError(t, g.Stage(ctx, members(6, 3)))
	require.NoError(t, s.Close())
	made.graph, made.staging = readAll(t, files, firstGraph)[:g.file.end], readAll(t, files, firstStage)[:g.staging.end]
	return made
}

func flipped(data []byte, at int) []byte {
	data = slices.Clone(data)
	data[at] ^= 1 << (at % 8)
	return data
}

func TestAnyFlippedBitIsNoticed(t *testing.T) {
	sample := newSample(t)
	for at := range sample.graph {
		var log bytes.Buffer
		damaged := flipped(sample.graph, at)
		files := diskWith(t, map[string][]byte{firstGraph: damaged})
		s, err := Open(files, dir, slog.New(slog.NewTextHandler(&log, nil)))
		require.NoError(t, err)
		if at >= fileHeaderSize && at < firstRecord {
			require.Equal(t, sample.states[3], describe(s), "a torn synced offset costs nothing")
			continue
		}
		require.Equal(t, "wiki {0 0} map[] false 0\n", describe(s), "byte %d", at)
		require.Contains(t, log.String(), "a graph is damaged")
		require.Equal(t, damaged, readAll(t, files, dir+"/000001-wiki.damaged"))

		require.NoError(t, s.Get("wiki").Add(t.Context(), members(1, 2)))
		require.NoError(t, s.Close())
		require.Equal(t, describe(s), describe(open(t, files)))
	}
}

func TestATornLogIsNoDamage(t *testing.T) {
	sample := newSample(t)
	copy(sample.graph[fileHeaderSize:], encodeSyncedOffset(int64(sample.ends[0])))
	for size := sample.ends[0]; size <= len(sample.graph); size++ {
		files := diskWith(t, map[string][]byte{firstGraph: sample.graph[:size]})
		s := open(t, files)
		after, _ := slices.BinarySearch(sample.ends, size+1)
		require.Equal(t, sample.states[after-1], describe(s))

		require.NoError(t, s.Get("wiki").SetMeta(t.Context(), "c", "3"))
		require.NoError(t, s.Close())
		require.Equal(t, describe(s), describe(open(t, files)))
	}
}

func TestACutFileIsDamage(t *testing.T) {
	sample := newSample(t)
	for size := range sample.graph {
		files := diskWith(t, map[string][]byte{firstGraph: sample.graph[:size], firstStage: sample.staging})
		require.Equal(t, "wiki {0 0} map[] false 0\n", describe(open(t, files)))
	}
}

func TestTheSyncedOffsetOfAKilledServerIsLessThanAPageBehind(t *testing.T) {
	files := vfs.NewMem()
	s := open(t, files)
	require.NoError(t, s.Create(t.Context(), "wiki"))
	g := s.Get("wiki")
	for i := range 500 {
		require.NoError(t, g.SetMeta(t.Context(), "cursor", fmt.Sprint(i)))
		synced := decodeSyncedOffset(readAll(t, files, firstGraph)[fileHeaderSize:firstRecord])
		require.LessOrEqual(t, synced, g.file.end)
		require.Greater(t, synced, g.file.end-pageSize)
	}
}

func TestADamagedImportSparesTheGraph(t *testing.T) {
	sample := newSample(t)
	for at := range sample.staging {
		if at >= fileHeaderSize && at < firstRecord {
			continue
		}
		files := diskWith(t, map[string][]byte{firstGraph: sample.graph, firstStage: flipped(sample.staging, at)})
		require.Equal(t, sample.states[3], describe(open(t, files)), "byte %d", at)
	}

	files := diskWith(t, map[string][]byte{firstGraph: sample.graph, firstStage: sample.staging})
	s := open(t, files)
	require.EqualValues(t, 5, s.Get("wiki").State().Staged)
	file, err := files.OpenReadWrite(firstStage, vfs.WriteCategoryUnspecified)
	require.NoError(t, err)
	_, err = file.WriteAt([]byte{0xff}, int64(len(sample.staging)-1))
	require.NoError(t, err)
	require.ErrorContains(t, s.Get("wiki").CommitImport(t.Context()), "must be begun again")
	require.Equal(t, sample.states[3], describe(s))
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	contents := map[string][]byte{
		firstGraph:                    []byte("damaged"),
		firstGraph + tempSuffix:       []byte("unfinished"),
		dir + "/000002-another.graph": append(fileHeader(FormatVersion+1), "unknown"...),
	}
	files := diskWith(t, contents)
	for range 2 {
		_, err := Open(files, dir, quiet)
		require.ErrorIs(t, err, ErrNewerFormat)
		require.ErrorContains(t, err, "000002-another.graph")
	}
	for path, data := range contents {
		require.Equal(t, data, readAll(t, files, path))
	}
}

// The files in testdata were written by the first release, which every later one must read.
func TestFormatOneStaysReadable(t *testing.T) {
	contents := map[string][]byte{}
	for _, path := range []string{firstGraph, firstStage} {
		contents[path] = readAll(t, vfs.Default, "../../../testdata/graphserv/format-1/"+filepath.Base(path))
	}
	g := open(t, diskWith(t, contents)).Get("wiki")
	require.Equal(t, map[string]string{"b": "2"}, g.State().Meta)
	require.Equal(t, 23, g.State().Arcs.ArcCount())
	require.Equal(t, []arc.Arc{{Parent: 8, Child: 3}, {Parent: 9, Child: 3}, {Parent: 9, Child: 4}},
		slices.Collect(g.State().Arcs.Arcs(arc.Range{First: 3, Last: 4})))
	require.NoError(t, g.CommitImport(t.Context()))
	require.Equal(t, 5, g.State().Arcs.ArcCount())
}

func TestTheFolderIsPrivateAndLocked(t *testing.T) {
	path := filepath.Join(t.TempDir(), "graphs")
	s, err := Open(vfs.Default, path, quiet)
	require.NoError(t, err)
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o700), info.Mode().Perm())
	_, err = Open(vfs.Default, path, quiet)
	require.ErrorContains(t, err, "another server")

	names := []string{"wiki", strings.Repeat("long", 100), "Wiki", strings.Repeat("long", 101), "-a-1"}
	for _, name := range names {
		require.NoError(t, s.Create(t.Context(), name))
	}
	require.NoError(t, s.Close())
	s, err = Open(vfs.Default, path, quiet)
	require.NoError(t, err)
	defer s.Close()
	require.Len(t, s.Graphs(), len(names))
	for i, g := range s.Graphs() {
		require.Equal(t, names[i], g.Name())
	}
}

func TestAFarmKeepsFewFilesOpen(t *testing.T) {
	s := open(t, vfs.NewMem())
	for i := range 3 * maxOpenLogs {
		name := fmt.Sprint("wiki", i)
		require.NoError(t, s.Create(t.Context(), name))
		require.NoError(t, s.Get(name).SetMeta(t.Context(), "k", "v"))
	}
	require.EqualValues(t, maxOpenLogs, s.openLogs.Load())
	require.NoError(t, s.Close())
	require.Zero(t, s.openLogs.Load())
}

func TestLogAndOverlayStayShort(t *testing.T) {
	files := vfs.NewMem()
	s := open(t, files)
	require.NoError(t, s.Create(t.Context(), "wiki"))
	g := s.Get("wiki")
	for i := range 1000 {
		require.NoError(t, g.SetMeta(t.Context(), "cursor", fmt.Sprintf("%02000d", i)))
		require.NoError(t, g.Add(t.Context(), members(uint32(i+1), 30)))
		require.LessOrEqual(t, g.State().Arcs.Pending(), minOverlay)
		require.Less(t, g.file.end, int64(2*minLog))
	}
	require.NoError(t, s.Close())
	require.Equal(t, describe(s), describe(open(t, files)))
}

func TestAFileDeletedBehindTheServersBackIsWrittenAgain(t *testing.T) {
	files := diskWith(t, map[string][]byte{firstGraph: newSample(t).graph})
	s := open(t, files)
	require.NoError(t, files.Remove(firstGraph))
	require.NoError(t, s.Get("wiki").SetMeta(t.Context(), "k", "v"))
	require.NoError(t, s.Close())
	require.Equal(t, describe(s), describe(open(t, files)))
}

func TestReadersAndOtherGraphsDoNotWaitForAWriter(t *testing.T) {
	sample := newSample(t)
	s := open(t, diskWith(t, map[string][]byte{firstGraph: sample.graph}))
	g := s.Get("wiki")
	require.NoError(t, g.Edit(t.Context(), func(*graph.Graph) (graph.Change, error) {
		require.Equal(t, sample.states[3], describe(s))
		require.NoError(t, s.Create(t.Context(), "other"))
		require.NoError(t, s.Get("other").Add(t.Context(), members(1, 1)))

		impatient, cancel := context.WithCancel(t.Context())
		cancel()
		require.ErrorIs(t, g.Clear(impatient), context.Canceled)
		return graph.Change{}, nil
	}))
}

// FuzzFiles tries bytes as whole files, and as records with good checksums.
func FuzzFiles(f *testing.F) {
	sample := newSample(f)
	f.Add(sample.graph)
	f.Add(sample.staging)
	f.Add(sample.graph[sample.ends[0]+recordHeadSize : sample.ends[1]])
	f.Add(graphInfo{name: "wiki", meta: map[string]string{"k": "v"}}.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		asRecord := slices.Concat(sample.graph,
			recordHead(int64(len(sample.graph)), int64(len(data)), crc32.Checksum(data, castagnoli)), data)
		for _, contents := range []map[string][]byte{
			{firstGraph: data}, {firstGraph: asRecord}, {firstGraph: sample.graph, firstStage: data},
		} {
			s, err := Open(diskWith(t, contents), dir, quiet)
			if err != nil {
				require.ErrorIs(t, err, ErrNewerFormat)
				continue
			}
			require.NotEmpty(t, describe(s))
		}
		if first, err := decodeGraphInfo(data); err == nil {
			again, err := decodeGraphInfo(first.encode())
			require.NoError(t, err)
			require.Equal(t, first, again)
		}
	})
}
