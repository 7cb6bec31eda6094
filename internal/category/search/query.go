package search

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki"
)

// errNotIndexed ends an answer from an index that lacks a namespace which the question has turned out to need.
var errNotIndexed = errors.New("the namespace is not in the index")

// query is one question being answered.
type query struct {
	*Wiki
	about About
	// view is the wiki's index, or nil if the question is answered without. Catalog reads the one or the wiki.
	view    *index.View
	catalog source.Catalog
	// linksLeft is what remains of [Limits.Links].
	linksLeft int
}

// question is what [Wiki.ask] needs to know of one.
type question struct {
	// name is for the metrics.
	name string
	// namespaces are those whose pages it is known to need; nil means all.
	namespaces []int
	// answer may be called a second time, and must then start afresh.
	answer func(context.Context, *query) error
}

var onlyCategories = []int{wiki.CategoryNamespace}

// ask answers a question within the limits, and fills in about.
func (w *Wiki) ask(ctx context.Context, about *About, asked question) error {
	began := time.Now()
	allowed := w.engine.Limits.Time
	if deadline, set := ctx.Deadline(); set {
		allowed = time.Until(deadline)
	}
	ctx, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()

	q := &query{Wiki: w, linksLeft: w.engine.Limits.Links}
	outcome, err := outcomeOf(ctx, q.run(ctx, asked), allowed)
	took := time.Since(began)
	*about = q.about
	about.TookMilliseconds = float64(took.Microseconds()) / 1000
	if w.engine.Observe != nil {
		w.engine.Observe(asked.name, outcome, took)
	}
	return err
}

func (q *query) run(ctx context.Context, asked question) error {
	blank := About{Warnings: []string{}}
	if q.Site != nil {
		site, warnings := q.Site(ctx)
		blank = About{Warnings: append(blank.Warnings, warnings...), site: site}
	}
	if err := q.engine.admit(ctx); err != nil {
		return err
	}
	defer q.engine.leave()
	// The status is read before the index, so that it never claims a change which the view lacks.
	sync := q.Status()
	q.about = blank
	needsWiki, err := q.tryIndex(ctx, asked, sync)
	if !needsWiki {
		return err
	}
	if q.Catalog == nil {
		return withoutCatalog(err, sync)
	}
	q.about = blank
	q.about.Freshness = databaseFreshness(sync)
	q.view = nil
	q.catalog = q.Catalog
	return asked.answer(ctx, q)
}

// tryIndex answers from the index, or reports that the wiki itself must be asked, and why.
func (q *query) tryIndex(ctx context.Context, asked question, sync status.Wiki) (needsWiki bool, _ error) {
	view, err := q.openIndex()
	if err != nil {
		return errors.Is(err, index.ErrNone) || errors.Is(err, index.ErrDamaged), err
	}
	defer view.Close()
	if !holds(view.Namespaces, asked.namespaces) {
		return true, errNotIndexed
	}
	q.view = view
	q.catalog = index.Catalog{View: view}
	q.about.describeCopy(sync, sync.Import != nil)
	err = asked.answer(ctx, q)
	// A category without a page is unknown to an index that has none of its members.
	mayExist := view.Namespaces != nil && isNotFound(err)
	return mayExist || errors.Is(err, errNotIndexed), err
}

func (w *Wiki) openIndex() (*index.View, error) {
	if w.Index == nil {
		return nil, index.ErrNone
	}
	return w.Index.View()
}

func withoutCatalog(cause error, sync status.Wiki) error {
	switch {
	case errors.Is(cause, errNotIndexed):
		return Refuse(Invalid, "the query needs namespaces of %s that are not synced; "+
			"ask only for those that are, or change the namespaces setting", sync.Wiki)
	case errors.Is(cause, index.ErrNone):
		return refuseUnfinished(sync)
	default:
		return cause
	}
}

func refuseUnfinished(sync status.Wiki) error {
	return Refuse(Unavailable, "the import of %s is not finished; `wikisync status` shows how far it is", sync.Wiki)
}

// holds reports whether a copy of some namespaces has the categories and all pages of the wanted ones. Nil means all.
func holds(copied, wanted []int) bool {
	if copied == nil {
		return true
	}
	lacks := func(namespace int) bool { return !slices.Contains(copied, namespace) }
	return wanted != nil && !lacks(wiki.CategoryNamespace) && !slices.ContainsFunc(wanted, lacks)
}

// outcomeOf says how a question has ended, and what its caller is told.
func outcomeOf(ctx context.Context, err error, allowed time.Duration) (outcome string, _ error) {
	refusal, refused := errors.AsType[*Error](err)
	switch {
	case err == nil:
		return "ok", nil
	case refused:
		return string(refusal.Kind), err
	case errors.Is(ctx.Err(), context.Canceled):
		return "canceled", ctx.Err()
	case ctx.Err() != nil:
		return string(TooSlow), Refuse(TooSlow,
			"the query took longer than its limit of %v; ask for less depth or fewer pages",
			allowed.Round(10*time.Millisecond))
	default:
		return string(Unavailable), err // it stays a plain error, since its text is not for everyone
	}
}

// spendLinks counts category links that were read from the wiki itself.
func (q *query) spendLinks(links int) error {
	if q.view != nil {
		return nil
	}
	q.linksLeft -= links
	if q.linksLeft >= 0 {
		return nil
	}
	return Refuse(TooLarge, "the answer needs more than %d category links that the graph does not hold; "+
		"ask for less depth, or only for namespaces that are synced", q.engine.Limits.Links)
}
