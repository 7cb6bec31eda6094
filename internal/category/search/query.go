package search

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki"
)

// query is one question being answered.
type query struct {
	*Wiki
	about About
	// linksLeft is what remains of [Limits.Links].
	linksLeft int
	// graphNamespaces are those whose pages are in the graph, or nil for all.
	graphNamespaces []int
	// listsLoops is false for the original server.
	listsLoops bool
	// caughtUp says that the index of namespaces has been brought up to date.
	caughtUp bool
}

// ask answers a question within the limits, and fills in about.
func (w *Wiki) ask(
	ctx context.Context, question string, about *About, answer func(context.Context, *query) error,
) error {
	began := time.Now()
	allowed := w.engine.Limits.Time
	if deadline, set := ctx.Deadline(); set {
		allowed = time.Until(deadline)
	}
	ctx, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()

	q := &query{Wiki: w, linksLeft: w.engine.Limits.Links}
	outcome, err := outcomeOf(ctx, q.run(ctx, answer), allowed)
	took := time.Since(began)
	*about = q.about
	about.TookMilliseconds = float64(took.Microseconds()) / 1000
	if w.engine.Observe != nil {
		w.engine.Observe(question, outcome, took)
	}
	return err
}

func (q *query) run(ctx context.Context, answer func(context.Context, *query) error) error {
	if err := q.engine.admit(ctx); err != nil {
		return err
	}
	defer q.engine.leave()
	q.about = About{Warnings: []string{}, Freshness: databaseFreshness(q.Status())}
	return answer(ctx, q)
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

// openGraph refuses a graph that does not hold the wiki. It reports whether the graph has
// the categories and all pages of the given namespaces, where nil means all. If so, the answer
// is taken to come from the graph, and says what is known against it.
func (q *query) openGraph(ctx context.Context, namespaces []int) (usable bool, _ error) {
	sync := q.Status()
	info, err := q.Graph.Info(ctx)
	if err != nil {
		return false, err
	}
	contents, err := syncer.ContentsOf(info, sync.Wiki)
	if err != nil {
		return false, err
	}
	if err := refuseUnfit(info, contents, sync); err != nil {
		return false, err
	}
	q.listsLoops = info.Extended
	q.graphNamespaces = q.Namespaces
	if contents.Stamped {
		q.graphNamespaces = contents.Namespaces
	}
	if !q.graphHolds(namespaces) {
		return false, nil
	}
	q.about.describeGraph(contents, sync)
	return true, nil
}

func refuseUnfit(info client.Info, contents syncer.Contents, sync status.Wiki) error {
	switch {
	case contents.OtherWiki != "":
		return Refuse(Unavailable, "the graph %s holds the wiki %s, not %s; give each wiki a graph of its own",
			sync.Graph, contents.OtherWiki, sync.Wiki)
	case contents.Loading && (info.Arcs == 0 || !info.Extended): // our server keeps the old arcs meanwhile
		return Refuse(Unavailable, "the import of %s is not finished; `wikisync status` shows how far it is", sync.Wiki)
	case contents.Emptied, !contents.Stamped && info.Arcs == 0:
		return Refuse(Unavailable, "the graph %s is empty; `wikisync run` or `wikisync import` fills it", sync.Graph)
	}
	return nil
}

// describeGraph notes how fresh the graph is, and what is known against it.
func (a *About) describeGraph(contents syncer.Contents, sync status.Wiki) {
	a.Freshness = freshness("graph", sync.LagSeconds, sync)
	switch {
	case !contents.Stamped:
		a.markPartial("the graph %s was not written by wikisync, so it may differ from the wiki", sync.Graph)
	case contents.Loading:
		a.markPartial("the graph is being imported anew; this answer is from the old one")
	case sync.Repairing:
		a.markPartial("the graph is being repaired, so it may differ from the wiki")
	}
	if sync.Condition != nil {
		a.warn("the graph is not following the wiki: %s", sync.Condition.Reason)
	}
	if sync.Fanouts > 0 {
		a.markPartial("a change to a large category or template is still being applied")
	}
}

func (q *query) graphHolds(namespaces []int) bool {
	if q.graphNamespaces == nil {
		return true
	}
	lacks := func(namespace int) bool { return !slices.Contains(q.graphNamespaces, namespace) }
	return namespaces != nil && !lacks(wiki.CategoryNamespace) && !slices.ContainsFunc(namespaces, lacks)
}

// visitTitles visits those of the pages that exist. The ids must be ascending.
func (q *query) visitTitles(ctx context.Context, ids []uint32, visit func(wiki.Page)) error {
	return q.Catalog.VisitPages(ctx, ids, true, visit)
}

// spendLinks counts category links that were read from the wiki itself.
func (q *query) spendLinks(links int) error {
	q.linksLeft -= links
	if q.linksLeft >= 0 {
		return nil
	}
	return Refuse(TooLarge, "the answer needs more than %d category links that the graph does not hold; "+
		"ask for less depth, or only for namespaces that are synced", q.engine.Limits.Links)
}
