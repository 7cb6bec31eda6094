package syncer

import (
	"context"

	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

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
