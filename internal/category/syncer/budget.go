package syncer

import (
	"context"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// maxSavedUp is how much idle time a budget saves up, so that a small wiki's sweep runs in one go.
const maxSavedUp = 2 * time.Second

// Budget keeps the sweeps of all wikis on a database host to a share of one connection's time.
// It is safe for concurrent use. A nil budget has no limit.
type Budget struct {
	share float64

	mu   sync.Mutex
	free time.Time
}

// NewBudget returns a budget for a share in (0, 1].
func NewBudget(share float64) *Budget { return &Budget{share: share} }

func (b *Budget) freeAt() time.Time {
	if b == nil {
		return time.Time{}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.free
}

func (b *Budget) spend(used time.Duration) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	earliest := time.Now().Add(-used - maxSavedUp)
	b.free = later(b.free, earliest).Add(b.restAfter(used))
}

// restAfter is the time of which used is the budget's share.
func (b *Budget) restAfter(used time.Duration) time.Duration {
	if b == nil {
		return 0
	}
	return time.Duration(float64(used) / b.share)
}

// meteredReader adds up the time of the queries that a sweep makes.
type meteredReader struct {
	source.Reader
	spent time.Duration
}

func (m *meteredReader) addTimeSince(start time.Time) { m.spent += time.Since(start) }

func (m *meteredReader) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	defer m.addTimeSince(time.Now())
	return m.Reader.Scan(ctx, first, limit)
}

func (m *meteredReader) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	defer m.addTimeSince(time.Now())
	return m.Reader.Parents(ctx, ids)
}

func (m *meteredReader) ParentsFrom(ctx context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	defer m.addTimeSince(time.Now())
	return m.Reader.ParentsFrom(ctx, first, count)
}

func (m *meteredReader) Dependents(
	ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int,
) ([]wiki.Dependent, error) {
	defer m.addTimeSince(time.Now())
	return m.Reader.Dependents(ctx, relation, titles, limit)
}
