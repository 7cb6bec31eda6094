package fault

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Tables is a wiki that is its own snapshot and reader, and has MediaWiki's logs.
type Tables interface {
	source.Snapshot
	source.Reader
	logfeed.Tables
}

// Source returns a source whose every query follows the plan, those of its feed too.
func (p Plan) Source(inner Tables) source.Source {
	faulty := tables{inner: inner, plan: p}
	return source.Source{Snapshot: faulty, Reader: faulty, Feed: logfeed.Feed{Tables: faulty}}
}

type tables struct {
	inner Tables
	plan  Plan
}

func call[T any](ctx context.Context, plan Plan, name string, inner func() (T, error)) (result T, err error) {
	if err := plan.before(ctx, name); err != nil {
		return result, err
	}
	return inner()
}

func (s tables) Date() time.Time { return s.inner.Date() }

func (s tables) Check(ctx context.Context) error {
	if err := s.plan.before(ctx, "Check"); err != nil {
		return err
	}
	return s.inner.Check(ctx)
}

func (s tables) Now(ctx context.Context) (wiki.Time, error) {
	return call(ctx, s.plan, "Now", func() (wiki.Time, error) { return s.inner.Now(ctx) })
}

func (s tables) Lag(ctx context.Context) (wiki.Lag, error) {
	return call(ctx, s.plan, "Lag", func() (wiki.Lag, error) { return s.inner.Lag(ctx) })
}

func (s tables) Changes(ctx context.Context, cursor logfeed.Positions, limit int) (logfeed.Rows, error) {
	return call(ctx, s.plan, "Changes", func() (logfeed.Rows, error) { return s.inner.Changes(ctx, cursor, limit) })
}

func (s tables) Tail(ctx context.Context, log logfeed.Log, upTo uint64, limit int) ([]wiki.Change, error) {
	return call(ctx, s.plan, "Tail", func() ([]wiki.Change, error) { return s.inner.Tail(ctx, log, upTo, limit) })
}

func (s tables) FirstSince(ctx context.Context, log logfeed.Log, since time.Time) (uint64, error) {
	return call(ctx, s.plan, "FirstSince", func() (uint64, error) { return s.inner.FirstSince(ctx, log, since) })
}

func (s tables) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error) {
	return call(ctx, s.plan, "Pages", func() ([]wiki.Page, error) { return s.inner.Pages(ctx, ids, titles) })
}

func (s tables) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	return call(ctx, s.plan, "Scan", func() (wiki.Scan, error) { return s.inner.Scan(ctx, first, limit) })
}

func (s tables) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	return call(ctx, s.plan, "Parents", func() (wiki.Parents, error) { return s.inner.Parents(ctx, ids) })
}

func (s tables) Dependents(
	ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int,
) ([]wiki.Dependent, error) {
	return call(ctx, s.plan, "Dependents", func() ([]wiki.Dependent, error) {
		return s.inner.Dependents(ctx, relation, titles, limit)
	})
}

func (s tables) DependentsAfter(
	ctx context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int,
) (wiki.DependentSlice, error) {
	return call(ctx, s.plan, "DependentsAfter", func() (wiki.DependentSlice, error) {
		return s.inner.DependentsAfter(ctx, relation, title, after, limit)
	})
}

func (s tables) ParentsFrom(ctx context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	if err := s.plan.before(ctx, "ParentsFrom"); err != nil {
		return wiki.Parents{}, 0, err
	}
	return s.inner.ParentsFrom(ctx, first, count)
}

func (s tables) Links(ctx context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	read, err := call(ctx, s.plan, "Links", func() (source.LinkReader, error) { return s.inner.Links(ctx, categories) })
	return func(ctx context.Context, first uint32, limit int) ([]wiki.Link, uint32, error) {
		if err := s.plan.before(ctx, "read links"); err != nil {
			return nil, 0, err
		}
		return read(ctx, first, limit)
	}, err
}
