package syncer

import (
	"context"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// budgetMemory is how much idle time a budget saves up, so that a small wiki's sweep runs in one go.
const budgetMemory = 2 * time.Second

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
	b.free = later(b.free, time.Now().Add(-used-budgetMemory)).Add(b.restAfter(used))
}

// restAfter is the time of which used is the budget's share.
func (b *Budget) restAfter(used time.Duration) time.Duration {
	if b == nil {
		return 0
	}
	return time.Duration(float64(used) / b.share)
}

// Turns spaces out the passes of different wikis. It is safe for concurrent use; the zero value is ready.
type Turns struct {
	mu   sync.Mutex
	last time.Time
}

// Take books the first moment, from now on, that is at least gap after the last one booked.
func (t *Turns) Take(now time.Time, gap time.Duration) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last = later(now, t.last.Add(gap))
	return t.last
}

// meteredSource adds up the time of the queries that a sweep makes.
type meteredSource struct {
	Source
	spent time.Duration
}

func (m *meteredSource) since(start time.Time) { m.spent += time.Since(start) }

func (m *meteredSource) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	defer m.since(time.Now())
	return m.Source.Scan(ctx, first, limit)
}

func (m *meteredSource) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	defer m.since(time.Now())
	return m.Source.Parents(ctx, ids)
}

func (m *meteredSource) ParentsFrom(ctx context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	defer m.since(time.Now())
	return m.Source.ParentsFrom(ctx, first, count)
}

func (m *meteredSource) Dependents(ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int) ([]wiki.Dependent, error) {
	defer m.since(time.Now())
	return m.Source.Dependents(ctx, relation, titles, limit)
}
