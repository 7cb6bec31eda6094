package syncer

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Source is a wiki's database. sqlwiki.Source describes the methods.
type Source interface {
	Check(ctx context.Context) error
	Now(ctx context.Context) (wiki.Time, error)
	Lag(ctx context.Context) (wiki.Lag, error)

	Changes(ctx context.Context, cursor wiki.Cursor, limit int) ([len(wiki.Logs)][]wiki.Change, error)
	Tail(ctx context.Context, log wiki.Log, upTo uint64, limit int) ([]wiki.Change, error)
	FirstSince(ctx context.Context, log wiki.Log, since time.Time) (uint64, error)

	Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error)
	Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error)
	Parents(ctx context.Context, ids []uint32) (wiki.Parents, error)
	ParentsFrom(ctx context.Context, first uint32, count int) (_ wiki.Parents, last uint32, _ error)
	Dependents(ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int) ([]wiki.Dependent, error)
	DependentsAfter(ctx context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int) (wiki.DependentSlice, error)

	Export(ctx context.Context) (wiki.LinkReader, error)
}

// Graph is a graph on a server. [client.Graph] describes the methods.
type Graph interface {
	Create(ctx context.Context) error
	Info(ctx context.Context) (client.Info, error)
	SetMeta(ctx context.Context, name, value string) error

	Predecessors(ctx context.Context, nodes []uint32) ([]arc.Arc, error)
	Successors(ctx context.Context, nodes []uint32, enough int) ([][]uint32, error)
	Checksum(ctx context.Context, children arc.Range) (arc.Checksum, error)
	Arcs(ctx context.Context, children arc.Range) ([]arc.Arc, error)
	Nodes(ctx context.Context, probeTo uint32) (all, inner []uint32, _ error)
	Replace(ctx context.Context, r client.Replacement) error

	BeginLoad(ctx context.Context) error
	Load(ctx context.Context, arcs []arc.Arc) error
	CheckFile(ctx context.Context, path string) error
	LoadFile(ctx context.Context, path string) error
	Loaded(ctx context.Context) (int64, error)
	FinishLoad(ctx context.Context) error
	AbandonLoad(ctx context.Context) error
}
