package samplewiki

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// pagesPerCategory makes the ids 1, 9, 17 and so on categories. Each has its page id in linktarget too.
const pagesPerCategory = 8

// One in so many articles is a redirect, and one in so many categories is hidden.
const (
	pagesPerRedirect    = 20
	categoriesPerHidden = 50
)

func syntheticTitle(id uint32) Title {
	number := strconv.FormatUint(uint64(id), 10)
	if id%pagesPerCategory == 1 {
		return Category("Topic_" + number)
	}
	return Article("Article_" + number)
}

// syntheticContent has no categories. It follows from the id alone, and so does not disturb the random links.
func syntheticContent(id uint32) Content {
	if id%pagesPerCategory == 1 {
		return Content{Hidden: id/pagesPerCategory%categoriesPerHidden == categoriesPerHidden-1}
	}
	if id%pagesPerRedirect == 0 {
		return Content{RedirectTo: syntheticTitle(id - 1)}
	}
	return Content{}
}

func syntheticPage(id uint32) page {
	return page{Title: syntheticTitle(id), id: id}.with(syntheticContent(id))
}

// syntheticParents picks one to nine categories among the first pages, the early ones far more often.
func syntheticParents(r *rand.Rand, pages int) []uint32 {
	if pages == 0 {
		return nil
	}
	categories := (pages + pagesPerCategory - 1) / pagesPerCategory
	parents := make([]uint32, 1+r.IntN(9))
	for i := range parents {
		u := r.Float64()
		parents[i] = uint32(u*u*u*float64(categories))*pagesPerCategory + 1
	}
	slices.Sort(parents)
	return slices.Compact(parents)
}

func (e *editor) syntheticRows(p page, parents []uint32) []row {
	links := make([]link, len(parents))
	for i, id := range parents {
		links[i] = link{title: syntheticTitle(id).Text, targetID: int64(id)}
	}
	return e.categoryRows(p, links)
}

// Synthesize fills an empty wiki for benchmarks, dated a day ago. The ids run from 1 to pages. An eighth
// are categories, of heavy-tailed sizes; a page has about five parents, and is below Category:Topic_1, id 1.
// About one article in 20 is a redirect, and one category in 50 is hidden.
// The pages have links but no content, so edit them with [Wiki.RandomRecategorize].
func (w *Wiki) Synthesize(ctx context.Context, pages int, seed uint64) error {
	r := rand.New(rand.NewPCG(seed, 0))
	return w.load(ctx, func(l *loader) {
		restoreIndexes := l.dropIndexes(l.schema.categoryLinks)
		for i := 0; i < pages && l.err == nil; i++ {
			p := syntheticPage(uint32(i + 1))
			p.touched = l.now
			l.add(l.schema.page, l.pageRow(p))
			l.add(l.schema.pageProps, propertyRows(p, syntheticContent(p.id))...)
			l.add(l.schema.redirect, redirectRows(p, syntheticContent(p.id))...)
			candidates := pages
			if p.Namespace == categoryNamespace {
				candidates = i
				l.add(l.schema.linkTarget, row{p.id, p.Namespace, p.Text})
			}
			l.add(l.schema.categoryLinks, l.syntheticRows(p, syntheticParents(r, candidates))...)
			l.addHistory(p, pages)
		}
		l.flush()
		restoreIndexes()
		if w.options.MySQL {
			l.exec("ANALYZE TABLE {page}, {categorylinks}")
		}
		if l.err == nil {
			w.synthetic = pages
		}
	})
}

// dropIndexes lets MySQL build a table's indexes once, by sorting, when the result is called.
func (e *editor) dropIndexes(t table) (restore func()) {
	if !e.options.MySQL {
		return func() {}
	}
	for _, i := range t.indexes {
		if i.present {
			e.exec("DROP INDEX " + i.name + " ON {" + t.name + "}")
		}
	}
	return func() { e.exec("ALTER TABLE {" + t.name + "} ADD " + strings.Join(t.mysqlIndexes(), ", ADD ")) }
}

// RandomRecategorize gives a page of a synthesized wiki new parents, which it returns in ascending order.
// Calls run side by side, so each goroutine needs a random source of its own.
func (w *Wiki) RandomRecategorize(ctx context.Context, r *rand.Rand) (child uint32, parents []uint32, err error) {
	w.editing.RLock()
	defer w.editing.RUnlock()
	if w.synthetic == 0 {
		return 0, nil, errors.New("the wiki was not synthesized")
	}
	p := syntheticPage(uint32(1 + r.IntN(w.synthetic)))
	parents = syntheticParents(r, w.synthetic)
	lock := &w.pageLocks[p.id%uint32(len(w.pageLocks))]
	lock.Lock()
	defer lock.Unlock()
	return p.id, parents, w.transact(ctx, func(e *editor) {
		e.revise(p)
		e.exec("DELETE FROM {categorylinks} WHERE cl_from = ?", p.id)
		e.insert(e.schema.categoryLinks, e.syntheticRows(p, parents)...)
		e.markLinked(p)
		e.insert(e.schema.recentChanges, e.editRow(p, false))
	})
}
