package fault

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Source returns a source whose calls follow the plan.
func (p Plan) Source(inner syncer.Source) syncer.Source { return source{inner, p} }

type source struct {
	inner syncer.Source
	plan  Plan
}

func call[T any](ctx context.Context, plan Plan, name string, inner func() (T, error)) (result T, err error) {
	if err := plan.before(ctx, name); err != nil {
		return result, err
	}
	return inner()
}

func (s source) Check(ctx context.Context) error {
	if err := s.plan.before(ctx, "Check"); err != nil {
		return err
	}
	return s.inner.Check(ctx)
}

func (s source) Now(ctx context.Context) (wiki.Time, error) {
	return call(ctx, s.plan, "Now", func() (wiki.Time, error) { return s.inner.Now(ctx) })
}

func (s source) Lag(ctx context.Context) (wiki.Lag, error) {
	return call(ctx, s.plan, "Lag", func() (wiki.Lag, error) { return s.inner.Lag(ctx) })
}

func (s source) Changes(ctx context.Context, cursor wiki.Cursor, limit int) ([len(wiki.Logs)][]wiki.Change, error) {
	return call(ctx, s.plan, "Changes", func() ([len(wiki.Logs)][]wiki.Change, error) { return s.inner.Changes(ctx, cursor, limit) })
}

func (s source) Tail(ctx context.Context, log wiki.Log, upTo uint64, limit int) ([]wiki.Change, error) {
	return call(ctx, s.plan, "Tail", func() ([]wiki.Change, error) { return s.inner.Tail(ctx, log, upTo, limit) })
}

func (s source) FirstSince(ctx context.Context, log wiki.Log, since time.Time) (uint64, error) {
	return call(ctx, s.plan, "FirstSince", func() (uint64, error) { return s.inner.FirstSince(ctx, log, since) })
}

func (s source) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error) {
	return call(ctx, s.plan, "Pages", func() ([]wiki.Page, error) { return s.inner.Pages(ctx, ids, titles) })
}

func (s source) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	return call(ctx, s.plan, "Scan", func() (wiki.Scan, error) { return s.inner.Scan(ctx, first, limit) })
}

func (s source) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	return call(ctx, s.plan, "Parents", func() (wiki.Parents, error) { return s.inner.Parents(ctx, ids) })
}

func (s source) Dependents(ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int) ([]wiki.Dependent, error) {
	return call(ctx, s.plan, "Dependents", func() ([]wiki.Dependent, error) { return s.inner.Dependents(ctx, relation, titles, limit) })
}

func (s source) DependentsAfter(ctx context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int) (wiki.DependentSlice, error) {
	return call(ctx, s.plan, "DependentsAfter", func() (wiki.DependentSlice, error) {
		return s.inner.DependentsAfter(ctx, relation, title, after, limit)
	})
}

func (s source) ParentsFrom(ctx context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	if err := s.plan.before(ctx, "ParentsFrom"); err != nil {
		return wiki.Parents{}, 0, err
	}
	return s.inner.ParentsFrom(ctx, first, count)
}

func (s source) Export(ctx context.Context) (wiki.LinkReader, error) {
	read, err := call(ctx, s.plan, "Export", func() (wiki.LinkReader, error) { return s.inner.Export(ctx) })
	return func(ctx context.Context, first uint32, limit int) ([]arc.Arc, uint32, error) {
		if err := s.plan.before(ctx, "read links"); err != nil {
			return nil, 0, err
		}
		return read(ctx, first, limit)
	}, err
}
