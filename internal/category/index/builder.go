package index

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Builder takes all pages of a wiki, and then all their links, in slices by ascending id.
//
// It appends each slice to a spool file, so that it needs little memory and can go on after a restart. There a slice
// is its size in eight bytes, and a container with the next part of each section. After an error, the builder
// must not be used again.
type Builder struct {
	// Categories numbers the categories of the links.
	Categories wiki.Dictionary

	folder folder
	name   string
	// namespaces are those whose pages have links; nil means all.
	namespaces []int

	size int64
	// totals counts the bytes that each section has in the spool.
	totals [sectionCount]uint64
	ids    []uint32
	// isTracked tells for each slot whether the page may have links.
	isTracked []bool
	// pageIDs has the id of each category's page, or 0. It ends with the last category that has one.
	pageIDs []uint32
}

func newBuilder(f folder, name string, namespaces []int) *Builder {
	return &Builder{folder: f, name: name, namespaces: namespaces}
}

// Builder goes on with a build, or begins one if that has no file.
func (x *Index) Builder(build state.IndexBuild, namespaces []int) (*Builder, error) {
	x.dropJob() // it may be reading a part of the spool that was never committed
	if build.File == "" {
		return newBuilder(x.folder, x.newFile(spoolSuffix), namespaces), nil
	}
	b := newBuilder(x.folder, build.File, namespaces)
	m, spooled, err := x.folder.readSpool(build.File, build.Size)
	if err != nil {
		return nil, err
	}
	defer m.release()
	for _, slice := range spooled {
		part := baseOf(slice)
		start := b.totals[nameSection]
		names := part.names.Bytes
		for _, end := range part.names.Ends {
			b.Categories.Number(names[:end-start])
			names = names[end-start:]
			start = end
		}
		b.note(slice)
	}
	return b, nil
}

// readSpool returns the slices in the first size bytes of a spool.
// They are part of the mapping, which the caller holds.
func (f folder) readSpool(name string, size int64) (*mapping, []*sections, error) {
	if size == 0 {
		return &mapping{}, nil, nil
	}
	m, err := f.mapFile(name)
	if err != nil {
		return nil, nil, err
	}
	spooled, err := parseSpool(m.data, size)
	if err != nil {
		m.release()
		return nil, nil, err
	}
	return m, spooled, nil
}

func parseSpool(data []byte, size int64) (spooled []*sections, _ error) {
	errCut := damaged("its spool is cut short")
	if int64(len(data)) < size {
		return nil, errCut
	}
	for data = data[:size]; len(data) > 0; {
		if len(data) < 8 || binary.NativeEndian.Uint64(data) > uint64(len(data)-8) {
			return nil, errCut
		}
		end := 8 + binary.NativeEndian.Uint64(data)
		slice, err := parseContainer(data[8:end], false)
		if err != nil {
			return nil, err
		}
		spooled = append(spooled, slice)
		data = data[end:]
	}
	return spooled, nil
}

// IsAt reports whether the builder has just what a build has.
func (b *Builder) IsAt(build state.IndexBuild) bool {
	return b.name == build.File && b.size == build.Size
}

// Record notes in a build how far the builder's spool goes.
func (b *Builder) Record(build *state.IndexBuild) {
	build.File = b.name
	build.Size = b.size
}

// LinkedPages returns how many pages have had their links added.
func (b *Builder) LinkedPages() int { return int(b.totals[parentEndSection] / 4) }

// AddPages adds the next pages.
func (b *Builder) AddPages(pages []wiki.PageInfo) error {
	t := tableFor(pages)
	var categoryPages []categoryPage
	firstSlot := uint32(len(b.ids))
	for i := range pages {
		t.add(&pages[i])
		if pages[i].Title.IsCategory() {
			category := b.Categories.Number(t.titles.At(uint32(i)))
			categoryPages = append(categoryPages, categoryPage{slot: firstSlot + uint32(i), category: category})
		}
	}
	slice := &sections{
		idSection:           bytesOf(t.ids),
		namespaceSection:    bytesOf(t.namespaces),
		sizeSection:         bytesOf(t.sizes),
		linkedSection:       bytesOf(t.linked),
		flagSection:         t.flags,
		titleEndSection:     bytesOf(shifted(t.titles.Ends, b.totals[titleSection])),
		titleSection:        t.titles.Bytes,
		redirectSection:     bytesOf(shifted(t.redirects, firstSlot)),
		targetEndSection:    bytesOf(shifted(t.targets.Ends, b.totals[targetSection])),
		targetSection:       t.targets.Bytes,
		categoryPageSection: bytesOf(categoryPages),
	}
	return b.spool(slice, b.Categories.Titles)
}

// tableFor returns an empty table with room for the pages.
func tableFor(pages []wiki.PageInfo) *table {
	titleBytes := 0
	for i := range pages {
		titleBytes += len(pages[i].Title.Text)
	}
	return &table{
		ids:        make([]uint32, 0, len(pages)),
		namespaces: make([]int32, 0, len(pages)),
		sizes:      make([]uint32, 0, len(pages)),
		linked:     make([]uint32, 0, len(pages)),
		flags:      make([]uint8, 0, len(pages)),
		titles:     wiki.Texts{Bytes: make([]byte, 0, titleBytes), Ends: make([]uint64, 0, len(pages))},
	}
}

func shifted[T uint32 | uint64](values []T, by T) []T {
	for i := range values {
		values[i] += by
	}
	return values
}

// AddLinks adds the links of the next pages, up to the id last, and returns their arcs, normalized. The links must be
// by ascending member. Those of pages that were not added, or are not tracked, are dropped.
//
// Titles is a copy of the dictionary's, taken after the links were read. The dictionary may thus be in use meanwhile.
func (b *Builder) AddLinks(links []wiki.Link, last uint32, titles wiki.Texts) ([]arc.Arc, error) {
	if b.LinkedPages() == 0 {
		// The ids are complete now, and each link reads one at a random place.
		b.pageIDs = append(hugepage.Populated(make([]uint32, 0, len(b.pageIDs))), b.pageIDs...)
	}
	parents := make([]uint32, 0, len(links))
	arcs := make([]arc.Arc, 0, len(links))
	var ends []uint32
	for slot := b.LinkedPages(); slot < len(b.ids) && b.ids[slot] <= last; slot++ {
		id := b.ids[slot]
		first := len(parents)
		for ; len(links) > 0 && links[0].Member <= id; links = links[1:] {
			if links[0].Member == id && b.isTracked[slot] {
				parents = append(parents, links[0].Category)
			}
		}
		// Categories with a page are numbered in the order of their ids, so this orders the arcs too.
		slices.Sort(parents[first:])
		parents = parents[:first+len(slices.Compact(parents[first:]))]
		for _, category := range parents[first:] {
			if int(category) < len(b.pageIDs) {
				arcs = append(arcs, arc.Arc{Parent: category, Child: id})
			}
		}
		ends = append(ends, uint32(len(parents)))
	}
	// In a loop of their own, the look-ups wait for the memory together.
	for i, a := range arcs {
		arcs[i].Parent = b.pageIDs[a.Parent]
	}
	before := b.totals[parentSection] / 4
	if err := checkLinkCount(before + uint64(len(parents))); err != nil {
		return nil, err
	}
	slice := &sections{parentEndSection: bytesOf(shifted(ends, uint32(before))), parentSection: bytesOf(parents)}
	return arcs, b.spool(slice, titles)
}

func checkLinkCount(links uint64) error {
	if links > math.MaxUint32 {
		return errors.New("an index holds at most 4 billion links; sync fewer namespaces")
	}
	return nil
}

// spool appends a slice, with those of the categories' titles that are new.
func (b *Builder) spool(slice *sections, titles wiki.Texts) error {
	slice[nameEndSection] = bytesOf(titles.Ends)[b.totals[nameEndSection]:]
	slice[nameSection] = titles.Bytes[b.totals[nameSection]:]
	file, err := b.folder.openForWriting(b.name)
	if err != nil {
		return b.folder.explainWrite(err)
	}
	if err := errors.Join(b.write(file, slice), file.Close()); err != nil {
		return b.folder.explainWrite(err)
	}
	b.note(slice)
	return nil
}

func (b *Builder) write(file vfs.File, slice *sections) error {
	out := io.NewOffsetWriter(file, b.size)
	if _, err := out.Write(binary.NativeEndian.AppendUint64(nil, containerSize(slice))); err != nil {
		return err
	}
	w := newContainerWriter(out, bufferFor(int64(containerSize(slice))))
	for i, part := range slice {
		w.add(section(i), part)
	}
	if err := w.finish(); err != nil {
		return err
	}
	if b.size == 0 {
		if err := b.folder.syncDir(b.folder.dir); err != nil {
			return err
		}
	}
	return file.SyncData()
}

// note takes account of a slice that is in the spool.
func (b *Builder) note(slice *sections) {
	b.size += 8 + int64(containerSize(slice))
	for i, part := range slice {
		b.totals[i] += uint64(len(part))
	}
	part := baseOf(slice)
	b.ids = append(b.ids, part.pages.ids...)
	for _, namespace := range part.pages.namespaces {
		b.isTracked = append(b.isTracked, b.namespaces == nil || slices.Contains(b.namespaces, int(namespace)))
	}
	for _, page := range part.categoryPages {
		// Of two pages with one title, the first stands for it. The wiki's changes tell which is right.
		if int(page.category) == len(b.pageIDs) {
			b.pageIDs = append(b.pageIDs, b.ids[page.slot])
		}
	}
}

// InMemory returns a view of some pages, which are by ascending id. Members has the ids in each category, by its title.
func InMemory(ctx context.Context, pages []wiki.PageInfo, members map[string][]uint32) (*View, error) {
	f := folder{disk: vfs.NewMem(), dir: "index"}
	b := newBuilder(f, spoolSuffix, nil)
	if err := b.AddPages(pages); err != nil {
		return nil, err
	}
	var links []wiki.Link
	for title, ids := range members {
		category := b.Categories.Number([]byte(title))
		for _, id := range ids {
			links = append(links, wiki.Link{Member: id, Category: category})
		}
	}
	slices.SortFunc(links, func(a, b wiki.Link) int { return cmp.Compare(a.Member, b.Member) })
	if _, err := b.AddLinks(links, arc.MaxID, b.Categories.Titles); err != nil {
		return nil, err
	}
	if err := f.finishSpool(ctx, baseSuffix, b.name, b.size); err != nil {
		return nil, err
	}
	base, err := f.openBase(baseSuffix, true)
	if err != nil {
		return nil, err
	}
	return newView(base), nil
}
