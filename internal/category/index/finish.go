package index

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/parallel"
)

// membersAtOnce bounds the memory for turning links around. A larger wiki takes several passes over them.
const membersAtOnce = 32 << 20

// writeBase makes a base of the first size bytes of a spool, durably.
func (f folder) writeBase(ctx context.Context, name, spool string, size int64) error {
	m, spooled, err := f.readSpool(spool, size)
	if err != nil {
		return err
	}
	defer m.release()
	file, err := f.openForWriting(name)
	if err != nil {
		return f.explainWrite(err)
	}
	if err := errors.Join(f.fillBase(ctx, name, file, spooled), file.Close()); err != nil {
		return f.explainWrite(err)
	}
	return f.explainWrite(f.syncDir(f.dir))
}

// fillBase joins the parts of each spooled section, reads them back whole, and works out the rest from them.
func (f folder) fillBase(ctx context.Context, name string, file vfs.File, spooled []*sections) error {
	w := newContainerWriter(file)
	for i := range firstDerivedSection {
		for _, slice := range spooled {
			if err := ctx.Err(); err != nil {
				return err
			}
			w.add(i, slice[i])
		}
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
	if err := w.finish(); err != nil {
		return err
	}
	return file.Sync()
}

func (b *base) derive(ctx context.Context, w *containerWriter) error {
	err := parallel.Both(
		func() error { return b.deriveLookups(ctx) },
		func() error { return b.writeMembers(ctx, w) },
	)
	w.add(subcategoryEndSection, bytesOf(b.subcategories.ends))
	w.add(subcategorySection, bytesOf(b.subcategories.values))
	w.add(pageOfSection, bytesOf(b.pageOf))
	w.add(hiddenSection, bytesOf(b.hidden))
	w.add(byNameSection, bytesOf(b.byName))
	w.add(byTitleSection, bytesOf(b.byTitle))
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

// writeMembers turns the links around with a counting sort, for a range of categories at a time.
func (b *base) writeMembers(ctx context.Context, w *containerWriter) error {
	next := make([]uint32, b.names.Len()+1) // for each category, where its next member goes
	for _, category := range b.pages.parents.values {
		next[category]++
	}
	toStarts(next)
	ends := slices.Clone(next[1:])
	w.add(memberEndSection, bytesOf(ends))

	var members []uint32
	for first := 0; first < len(ends); {
		start := next[first]
		end := first + 1
		for end < len(ends) && ends[end]-start <= membersAtOnce {
			end++
		}
		size := int(ends[end-1] - start)
		members = slices.Grow(members[:0], size)[:size]
		if err := b.placeMembers(ctx, members, start, uint32(first), next[first:end]); err != nil {
			return err
		}
		w.add(memberSection, bytesOf(members))
		first = end
	}
	return nil
}

// placeMembers fills in the members of the categories from first on, whose lists begin at start.
func (b *base) placeMembers(ctx context.Context, members []uint32, start, first uint32, next []uint32) error {
	for slot := range uint32(b.pages.len()) {
		if slot%checkInterval == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		for _, category := range b.pages.parents.at(slot) {
			if i := category - first; i < uint32(len(next)) {
				members[next[i]-start] = slot
				next[i]++
			}
		}
	}
	return nil
}

// checkInterval is how many pages a long loop takes between two looks at its context.
const checkInterval = 1 << 16

func (b *base) deriveLookups(ctx context.Context) error {
	b.deriveSubcategories()
	categories := b.names.Len()
	b.pageOf = make([]uint32, categories)
	b.hidden = bitset.New(categories)
	for _, page := range slices.Backward(b.categoryPages) {
		b.pageOf[page.category] = page.slot + 1
	}
	b.byName = make([]uint32, categories)
	for category, page := range b.pageOf {
		b.byName[category] = uint32(category)
		if page != 0 && b.pages.flags[page-1]&hiddenFlag != 0 {
			b.hidden.Add(uint32(category))
		}
	}
	slices.SortFunc(b.byName, func(x, y uint32) int { return bytes.Compare(b.names.At(x), b.names.At(y)) })
	return b.hashTitles(ctx)
}

func (b *base) deriveSubcategories() {
	next := make([]uint32, b.names.Len())
	for _, page := range b.categoryPages {
		for _, parent := range b.pages.parents.at(page.slot) {
			next[parent]++
		}
	}
	values := make([]uint32, toStarts(next))
	for _, page := range b.categoryPages {
		for _, parent := range b.pages.parents.at(page.slot) {
			values[next[parent]] = page.category
			next[parent]++
		}
	}
	b.subcategories = lists{ends: next, values: values}
}

func (b *base) hashTitles(ctx context.Context) error {
	pages := b.pages.len()
	b.byTitle = make([]uint32, pages+pages/2+1)
	for slot := range uint32(pages) {
		if slot%checkInterval == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		at := firstProbe(titleHash(int(b.pages.namespaces[slot]), b.pages.titles.At(slot)), len(b.byTitle))
		for b.byTitle[at] != 0 {
			at = (at + 1) % len(b.byTitle)
		}
		b.byTitle[at] = slot + 1
	}
	return nil
}
