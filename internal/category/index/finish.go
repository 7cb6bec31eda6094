package index

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/bigfile"
	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/transpose"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// The buffer of a writer is between these, by the size of its file.
	smallBuffer, largeBuffer = 32 << 10, 1 << 20
	// A large file must not pile up in the kernel or in the disk's cache, or the syncs of all other files wait for it.
	// So it is handed to the disk every bytesPerWriteback, and synced every bytesPerSync.
	bytesPerWriteback, bytesPerSync = 8 << 20, 64 << 20
)

func bufferFor(fileSize int64) int { return int(min(max(fileSize/16, smallBuffer), largeBuffer)) }

// finishSpool makes a base of the first size bytes of a spool, durably.
func (f folder) finishSpool(ctx context.Context, name, spool string, size int64) error {
	m, spooled, err := f.readSpool(spool, size)
	if err != nil {
		return err
	}
	defer m.release()
	return f.writeBase(ctx, name, size, func(ctx context.Context, w *containerWriter) error {
		for i := range firstDerivedSection {
			for _, slice := range spooled {
				if err := ctx.Err(); err != nil {
					return err
				}
				w.add(i, slice[i])
			}
		}
		return nil
	})
}

// columnWriter writes the sections before the derived ones.
type columnWriter func(context.Context, *containerWriter) error

// writeBase writes a base of roughly some size, durably.
func (f folder) writeBase(ctx context.Context, name string, size int64, writeColumns columnWriter) error {
	file, err := f.openForWriting(name)
	if err != nil {
		return f.explainWrite(err)
	}
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: bytesPerWriteback, NoSyncOnClose: true})
	var out io.Writer = file
	if size >= bigfile.Large {
		out = &syncingWriter{file: file}
	}
	w := newContainerWriter(out, bufferFor(size))
	err = f.fillBase(ctx, name, w, writeColumns)
	if err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return f.explainWrite(err)
	}
	return f.explainWrite(f.syncDir(f.dir))
}

// syncingWriter syncs its file every bytesPerSync.
type syncingWriter struct {
	file     vfs.File
	unsynced int
}

func (w *syncingWriter) Write(data []byte) (int, error) {
	written, err := w.file.Write(data)
	w.unsynced += written
	if err != nil || w.unsynced < bytesPerSync {
		return written, err
	}
	w.unsynced = 0
	return written, w.file.SyncData()
}

// fillBase writes the columns, reads them back whole, and works out the rest from them.
func (f folder) fillBase(ctx context.Context, name string, w *containerWriter, writeColumns columnWriter) error {
	if err := writeColumns(ctx, w); err != nil {
		return err
	}
	w.add(firstDerivedSection, nil)
	if err := w.flush(); err != nil {
		return err
	}
	m, err := f.mapFile(name)
	if err != nil {
		return err
	}
	defer m.release()
	parts, err := splitSections(m.data[headSize:], w.sizes[:])
	if err != nil {
		return err
	}
	if err := baseOf(parts).derive(ctx, w); err != nil {
		return err
	}
	return w.finish()
}

// derive does one part at a time, so that it needs the memory of only one, and leaves a core to the searches.
func (b *base) derive(ctx context.Context, w *containerWriter) error {
	if err := b.writeMembers(ctx, w); err != nil {
		return err
	}
	b.writeSubcategories(w)
	b.writeCategoryPages(w)
	w.add(byNameSection, bytesOf(sortedNumbers(&b.names)))
	byNameHash, err := newHashTable(ctx, b.names.Len(), func(category uint32) uint64 {
		return titleHash(wiki.CategoryNamespace, b.names.At(category))
	})
	if err != nil {
		return err
	}
	w.add(byNameHashSection, bytesOf(byNameHash))
	byTitle, err := newHashTable(ctx, b.pages.len(), func(slot uint32) uint64 {
		return titleHash(int(b.pages.namespaces[slot]), b.pages.titles.At(slot))
	})
	w.add(byTitleSection, bytesOf(byTitle))
	return err
}

// toStarts replaces each count by the sum of those before it, and returns the sum of all.
func toStarts(counts []uint32) (sum uint32) {
	for i, count := range counts {
		counts[i] = sum
		sum += count
	}
	return sum
}

// checkInterval is how many pages a long loop takes between two looks at its context.
const checkInterval = 1 << 14

// writeMembers turns the links around.
func (b *base) writeMembers(ctx context.Context, w *containerWriter) error {
	parents := b.pages.parents
	sizes := hugepage.Populated(make([]uint32, b.names.Len()))
	for _, category := range parents.values {
		sizes[category]++
	}
	ends := append(slices.Clone(sizes), 0)
	toStarts(ends)
	w.add(memberEndSection, bytesOf(ends[1:]))

	readPages := func(window *transpose.Window) error {
		start := uint32(0)
		for slot, end := range parents.ends {
			if slot%checkInterval == 0 && parallel.Yield(ctx) != nil {
				return ctx.Err()
			}
			window.Add(uint32(slot), parents.values[start:end])
			start = end
		}
		return nil
	}
	return transpose.Lists(sizes, readPages, func(_ uint32, _, slots []uint32) { w.add(memberSection, bytesOf(slots)) })
}

func (b *base) writeSubcategories(w *containerWriter) {
	next := make([]uint32, b.names.Len())
	for _, page := range b.categoryPages {
		for _, parent := range b.pages.parents.at(page.slot) {
			next[parent]++
		}
	}
	values := hugepage.Populated(make([]uint32, toStarts(next)))
	for _, page := range b.categoryPages {
		for _, parent := range b.pages.parents.at(page.slot) {
			values[next[parent]] = page.category
			next[parent]++
		}
	}
	w.add(subcategoryEndSection, bytesOf(next))
	w.add(subcategorySection, bytesOf(values))
}

func (b *base) writeCategoryPages(w *containerWriter) {
	pageOf := make([]uint32, b.names.Len())
	for _, page := range slices.Backward(b.categoryPages) {
		pageOf[page.category] = page.slot + 1
	}
	hidden := bitset.New(len(pageOf))
	for category, page := range pageOf {
		if page != 0 && b.pages.flags[page-1]&hiddenFlag != 0 {
			hidden.Add(uint32(category))
		}
	}
	w.add(pageOfSection, bytesOf(pageOf))
	w.add(hiddenSection, bytesOf(hidden))
}
