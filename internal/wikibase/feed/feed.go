// Package feed hands a Wikibase repo's changes to any number of readers, each with a [Position]
// of its own, which it saves after it has dealt with a batch.
//
// Ids are taken when a row is inserted and appear when it commits, so a reader passes over the
// missing ones and keeps asking for them. A late change thus comes after others with higher ids,
// but never after a later change to the same entity. An id is given up only when it has been
// missing for long and no open transaction has it.
package feed

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// Feed is a source of changes. It is safe for concurrent use.
type Feed interface {
	// Read returns up to limit changes that the position wants, by ascending id. It does not wait for new ones.
	Read(ctx context.Context, from Position, limit int) (Batch, error)
	// Head returns the id of the newest change, or 0 if there is none.
	Head(ctx context.Context) (uint64, error)
}

// Batch is the result of a read.
type Batch struct {
	// Changes are shared with other readers, and so is the slice: change neither.
	Changes []*change.Change
	// More says that the next read may find more at once.
	More bool
	// From is the position read from, less the ids that have been given up.
	From Position
}

// After returns the position of a reader that has dealt with the first n changes.
func (b Batch) After(n int) Position { return b.From.after(b.Changes[:n], time.Now().UTC()) }

// Next returns the position after the whole batch. It may differ from the last even if the batch is empty.
func (b Batch) Next() Position { return b.After(len(b.Changes)) }

// Log is the table behind a [Shared] feed.
type Log interface {
	// Changes returns the first committed changes in the spans, which are ascending, by ascending id.
	Changes(ctx context.Context, spans []Span, limit int) ([]*change.Change, error)
	// Taken returns, for each of the spans, whether any row is in it, committed or not.
	Taken(ctx context.Context, spans []Span) ([]bool, error)
	// Head is that of [Feed].
	Head(ctx context.Context) (uint64, error)
}
