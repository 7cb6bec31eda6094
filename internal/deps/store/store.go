// Package store says what the dependency engine keeps, and what it needs from the place that keeps it.
//
// A store is a set of shards. No operation spans two, and the engine relies on no order between
// them. A resource's head, content, queue entries and edges all live on the shard of its id.
package store

import "context"

// Format is the version of the keys, tables and values that this release writes.
const Format = 1

// Store is safe for concurrent use.
type Store interface {
	Shards() int
	// Use runs work, which may use different shards at the same time. Every change that succeeded
	// is durable if Use returns nil. A store may run one work at a time, so each must be short.
	// It may read the contents of the expected ids ahead, while it waits.
	Use(ctx context.Context, work func(Tables) error, expected ...ID) error
	Close() error
}

// Tables reads and writes one shard at a time. Reads see all that was committed before they began.
type Tables interface {
	// Heads returns a head for each id, the zero value where there is none.
	Heads(ctx context.Context, shard int, ids []ID) ([]Head, error)
	// Contents does the same for contents.
	Contents(ctx context.Context, shard int, ids []ID) ([]Content, error)
	// Dependents returns, for each edge, the next dependents of the same dependency, ascending.
	Dependents(ctx context.Context, shard int, after []Edge, limitEach int) ([][]ID, error)
	// Queue returns the entries of a queue that follow one.
	Queue(ctx context.Context, shard int, after Entry, limit int) ([]Entry, error)
	// IDs returns the next ids that have a content, ascending.
	IDs(ctx context.Context, shard int, after ID, limit int) ([]ID, error)
	// Counts returns the shard's totals.
	Counts(ctx context.Context, shard int) (Counts, error)
	// Change locks the rows of distinct ids, has edit change them, and writes the difference atomically,
	// with their edges, queue entries and counts. It may call edit again, with fresh rows.
	Change(ctx context.Context, shard int, ids []ID, withContents bool, edit func(rows []Row)) error
}

// Filler is a store that can be loaded in bulk, before any engine uses it.
type Filler interface {
	// Fill writes new, clean rows, and edges, as they are. It is fastest if both ascend from call to call.
	// The caller must see to it that rows and edges agree in the end.
	Fill(ctx context.Context, rows []*Row, edges []Edge) error
}
