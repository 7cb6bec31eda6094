package index

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var (
	key        = state.Key{Wiki: "w", Graph: "w"}
	everything = arc.Range{First: 1, Last: arc.MaxID}
)

// model is what an index should hold.
type model map[uint32]Record

func (m model) records() []Record {
	return slices.SortedFunc(maps.Values(m), func(a, b Record) int { return cmp.Compare(a.ID, b.ID) })
}

// randomRecord has ids all over the range, and so few titles that pages often share one.
func randomRecord(r *rand.Rand) Record {
	id := arc.MaxID - r.Uint32N(60)*70_000_000
	if r.IntN(5) == 0 {
		return Gone(id)
	}
	name := func() string { return fmt.Sprint("É", r.IntN(25)) }
	title := wiki.Title{Namespace: []int{0, 14, 14, -1}[r.IntN(4)], Text: name()}
	record := Record{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: id, Title: title}, Size: r.Uint32(), Linked: wiki.Time(r.Uint32()), IsRedirect: r.IntN(3) == 0}}
	if title.IsCategory() {
		record.IsHidden = r.IntN(3) == 0
		record.RedirectsTo = []string{"", name()}[r.IntN(2)]
	}
	for range r.IntN([]int{4, 4, 4, 70}[r.IntN(4)]) {
		record.Categories = append(record.Categories, name())
	}
	slices.Sort(record.Categories)
	record.Categories = slices.Compact(record.Categories)
	return record
}

// fixture is an index on a disk, and its model.
type fixture struct {
	*Index
	t     testing.TB
	store *state.Store
	model model
	dir   string
}

func newFixture(t testing.TB, records []Record) *fixture {
	store, err := state.Open("state", state.Options{FS: vfs.NewMem()})
	require.NoError(t, err)
	f := &fixture{t: t, store: store, model: model{}, dir: filepath.Join(t.TempDir(), "index")}
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	f.reopen()
	f.put(records)
	f.build()
	return f
}

func (f *fixture) reopen() {
	set := Open(f.store, nil, f.dir)
	f.t.Cleanup(set.Close)
	f.Index = set.Of(key)
}

func (f *fixture) put(records []Record) {
	for _, r := range records {
		if f.model[r.ID] = r; r.IsGone {
			delete(f.model, r.ID)
		}
	}
}

func (f *fixture) commit(change func(*state.Txn)) {
	txn := f.store.Begin(key)
	change(txn)
	require.NoError(f.t, txn.Commit(fsm.Record{}, nil))
	f.Tidy()
}

// build writes the model in slices, each with a builder that has to take up the spool.
func (f *fixture) build() {
	var build state.IndexBuild
	withBuilder := func(add func(*Builder) error) {
		b, err := f.Builder(build, nil)
		require.NoError(f.t, err)
		require.NoError(f.t, add(b))
		b.Record(&build)
	}
	for part := range slices.Chunk(f.model.records(), 7) {
		var pages []wiki.PageInfo
		for _, r := range part {
			pages = append(pages, r.PageInfo)
		}
		withBuilder(func(b *Builder) error { return b.AddPages(pages) })
	}
	for part := range slices.Chunk(append(f.model.records(), Gone(arc.MaxID)), 11) {
		withBuilder(func(b *Builder) error {
			var links []wiki.Link
			for _, r := range part {
				for _, name := range slices.Concat(r.Categories, r.Categories) {
					links = append(links, wiki.Link{Member: r.ID, Category: b.Categories.Number([]byte(name))})
				}
			}
			_, err := b.AddLinks(links, part[len(part)-1].ID, b.Categories.Titles)
			return err
		})
	}
	var file string
	for file == "" {
		var err error
		file, err = f.Finish(f.t.Context(), build)
		require.NoError(f.t, err)
	}
	f.commit(func(txn *state.Txn) { txn.SetIndexFile(file, txn.Progress.Index.Logged) })
}

func (f *fixture) view() *View {
	view, err := f.View()
	require.NoError(f.t, err)
	f.t.Cleanup(view.Close)
	return view
}

func (f *fixture) file() string { return filepath.Join(f.dir, f.committed().Index.File) }

func sortedSet[T cmp.Ordered](values []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(values)))
}

func requireEqual(t testing.TB, want model, v *View) {
	var have []Record
	for _, slot := range v.SlotsIn(everything, v.Slots()) {
		have = append(have, v.Record(slot))
	}
	require.Equal(t, want.records(), have)
	members, subcategories, withTitle := map[string][]uint32{}, map[string][]string{}, map[wiki.Title][]uint32{}
	for _, r := range have {
		require.Equal(t, r, v.RecordOf(r.ID))
		withTitle[r.Title] = append(withTitle[r.Title], r.ID)
		for _, name := range r.Categories {
			members[name] = append(members[name], r.ID)
			if r.Title.IsCategory() {
				subcategories[name] = append(subcategories[name], r.Title.Text)
			}
		}
	}
	var withPage []string
	for i := range 25 {
		name := fmt.Sprint("É", i)
		pages := withTitle[wiki.Category(name)]
		category, known := v.Category([]byte(name))
		if !known {
			require.Empty(t, slices.Concat(pages, members[name]))
			continue
		}
		var ids []uint32
		for slot := range v.Members(category) {
			ids = append(ids, v.ID(slot))
		}
		require.ElementsMatch(t, members[name], ids)
		var below []string
		for _, child := range v.AppendSubcategories(nil, category) {
			below = append(below, string(v.CategoryTitle(child)))
		}
		require.Equal(t, sortedSet(subcategories[name]), sortedSet(below), name)
		set := bitset.New(v.Categories())
		v.AddSubcategories(set, []uint32{category})
		require.Equal(t, sortedSet(v.AppendSubcategories(nil, category)), slices.Collect(set.All()))
		requireSieveFinds(t, v, category)
		page := v.CategoryAsPage(category)
		require.True(t, slices.Contains(pages, page.ID) || len(pages) == 0 && page.ID == 0)
		if len(pages) <= 1 {
			require.Equal(t, want[page.ID].IsHidden, v.Hidden().Has(category))
		}
		if page.ID != 0 {
			withPage = append(withPage, name)
		}
	}
	require.Equal(t, sortedSet(withPage), v.categoriesFrom("", 100))
}

func requireSieveFinds(t testing.TB, v *View, category uint32) {
	sieve := &Sieve{Marks: make([]uint8, v.Categories()), Wanted: 4}
	sieve.Marks[category] = 4
	var slots []uint32
	for _, run := range [][2]int{{0, v.OrderedSlots() / 2}, {v.OrderedSlots() / 2, v.OrderedSlots()}, {v.OrderedSlots(), v.Slots()}} {
		if run[0] < run[1] {
			slots = v.AppendPassing(slots, uint32(run[0]), uint32(run[1]), sieve)
		}
	}
	require.True(t, slices.Equal(slices.Collect(v.Members(category)), slots))
}

func randomRecords(r *rand.Rand, count int) (records []Record) {
	for range count {
		records = append(records, randomRecord(r))
	}
	return records
}

func TestEveryViewKeepsItsMomentThroughEditsCompactionsAndRestarts(t *testing.T) {
	for seed := range uint64(8) {
		r := rand.New(rand.NewPCG(seed, 0))
		f := newFixture(t, randomRecords(r, int(seed)*20))
		views, files := map[*View]model{}, map[string]bool{}
		for range 50 {
			records := randomRecords(r, 1+r.IntN(8))
			f.put(records)
			for underWay := true; underWay; {
				f.commit(func(txn *state.Txn) {
					Log(txn, records)
					var err error
					underWay, err = f.Compact(t.Context(), txn)
					require.NoError(t, err)
				})
			}
			if r.IntN(10) == 0 {
				f.reopen()
			}
			views[f.view()], files[f.file()] = maps.Clone(f.model), true
		}
		for view, want := range views {
			requireEqual(t, want, view)
		}
		require.Greater(t, len(files), 2, "there were no compactions")
		left, err := os.ReadDir(f.dir)
		require.NoError(t, err)
		require.Len(t, left, 1)
	}
}

func TestALargeBaseIsMappedAndOutlivesItsFile(t *testing.T) {
	var records []Record
	for id := range uint32(60) {
		records = append(records, Record{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: id + 1, Title: wiki.Title{Text: fmt.Sprintf("%02000d", id)}}}})
	}
	f := newFixture(t, records)
	view, file := f.view(), f.file()
	require.NotNil(t, view.base.mapping.unmap)
	f.build()
	require.NoFileExists(t, file)
	requireEqual(t, f.model, view)
}

func TestDamageIsNoticed(t *testing.T) {
	f := newFixture(t, randomRecords(rand.New(rand.NewPCG(1, 0)), 12))
	whole, err := os.ReadFile(f.file())
	require.NoError(t, err)
	for at := range whole {
		changed := bytes.Clone(whole)
		changed[at] ^= 1
		_, err := parseBase(changed, false)
		require.Error(t, err, "byte %d", at)
		_, err = parseBase(whole[:at], false)
		require.ErrorIs(t, err, ErrDamaged)
	}
	require.NoError(t, os.Remove(f.file()))
	f.reopen()
	_, err = f.View()
	assert.ErrorIs(t, err, ErrDamaged)

	f.build()
	f.commit(func(txn *state.Txn) { txn.LogToIndex([]byte{1, 2}) })
	_, err = f.View()
	assert.ErrorIs(t, err, ErrDamaged)
}

func TestANewerFormatIsRefused(t *testing.T) {
	f := newFixture(t, nil)
	data, err := os.ReadFile(f.file())
	require.NoError(t, err)
	data[len(magic)] = Format + 1
	require.NoError(t, os.WriteFile(f.file(), data, 0o600))
	f.reopen()
	_, err = f.View()
	assert.ErrorContains(t, err, "has format 2, and this release reads format 1")
	assert.NotErrorIs(t, err, ErrDamaged)
}

// sampleRecords are what testdata/index/format-1.index holds. That file never changes.
var sampleRecords = []Record{
	{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: 1, Title: wiki.Category("É1")}, Size: 2, Linked: 3, IsHidden: true}, Categories: []string{"É2"}},
	{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: 4, Title: wiki.Category("É3")}, IsRedirect: true, RedirectsTo: "É1"}},
	{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: arc.MaxID, Title: wiki.Title{Text: "Page"}}, Size: 5}, Categories: []string{"É1", "É3"}},
}

func TestFormatOneOpensWhole(t *testing.T) {
	f := newFixture(t, sampleRecords)
	sample, err := os.ReadFile("../../../testdata/index/format-1.index")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(f.file(), sample, 0o600))
	f.reopen()
	requireEqual(t, f.model, f.view())
	_, found := f.view().Find(0, []byte("Page"))
	assert.True(t, found)

	records, whole := decodeEntry([]byte("\x01\x02\x0e\x02\x03\x01\x03É1\x00\x03É2\x07\x80\x01\x00\x00\x00\x00\x00\x00"))
	assert.True(t, whole)
	assert.Equal(t, []Record{sampleRecords[0], Gone(7)}, records)
}

// FuzzBase mends the checksum, so that the check of the structure is all that stands before a search.
func FuzzBase(f *testing.F) {
	sample, err := os.ReadFile("../../../testdata/index/format-1.index")
	require.NoError(f, err)
	f.Add(sample)
	f.Fuzz(func(t *testing.T, input []byte) {
		data := bytesOf(make([]uint64, len(input)/8+1))
		body := data[:copy(data[:len(data)-8], input[:max(len(input)-8, 0)])/8*8]
		data = binary.NativeEndian.AppendUint64(body, uint64(crc32.Checksum(body, castagnoli)))
		_, _ = parseSpool(data, int64(len(data)))
		b, err := parseBase(data, false)
		if err != nil {
			return
		}
		v := newView(b)
		for _, slot := range v.SlotsIn(everything, v.Slots()) {
			require.Equal(t, v.ID(slot), v.Record(slot).ID)
		}
		for category := range uint32(v.Categories()) {
			v.CategoryAsPage(category)
			v.KeepMembers(slices.Sorted(v.Members(category)), v.Hidden(), true)
			for _, child := range v.AppendSubcategories(nil, category) {
				require.Less(t, int(child), v.Categories())
			}
		}
	})
}

func FuzzEntry(f *testing.F) {
	f.Add(encodeEntry(sampleRecords))
	f.Fuzz(func(t *testing.T, entry []byte) {
		if records, whole := decodeEntry(entry); whole {
			again, _ := decodeEntry(encodeEntry(records))
			require.Equal(t, records, again)
		}
	})
}

func TestNamesAreSortedByteByByte(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	var texts wiki.Texts
	for range 3000 {
		text := make([]byte, r.IntN(3*keySize))
		for i := range text {
			text[i] = []byte{0, 0, 0, 0, 0, 0, 'a', 0xff}[r.IntN(8)]
		}
		texts.Add(text)
	}
	numbers := sortedNumbers(&texts)
	require.Len(t, sortedSet(numbers), texts.Len())
	require.True(t, slices.IsSortedFunc(numbers, func(a, b uint32) int { return bytes.Compare(texts.At(a), texts.At(b)) }))
}
