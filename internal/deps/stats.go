package deps

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Stats are the totals of a store.
type Stats struct {
	Resources    int64 `json:"resources"`
	Dependencies int64 `json:"dependencies"`
	// Dirty counts what is marked, be it ready, leased, delayed or parked.
	Dirty  int64 `json:"dirty"`
	Leased int64 `json:"leased"`
	Parked int64 `json:"parked"`
	// Pending counts the updates whose effects are not complete.
	Pending int64 `json:"pending"`
	// Oldest is the timestamp of the resource that would be popped next.
	Oldest time.Time `json:"oldest,omitzero"`
	Shards int       `json:"shards"`
	// ShardsAway could not be read, and are left out of the totals.
	ShardsAway []int `json:"shards_away,omitempty"`
}

// Stats fails only if no shard answers.
func (e *Engine) Stats(ctx context.Context) (Stats, error) {
	var stats Stats
	err := e.use(ctx, func(op *operation) error {
		stats = op.stats()
		if len(stats.ShardsAway) == stats.Shards {
			return op.err()
		}
		return nil
	})
	return stats, err
}

func (op *operation) stats() Stats {
	counts := make([]store.Counts, op.shardCount())
	op.onShards(op.allShards(), func(shard int) (err error) {
		counts[shard], err = op.tables.Counts(op.ctx, shard)
		return err
	})
	var oldest time.Time
	if ready := op.queueEntries(op.allShards(), store.ReadyQueue.Start(), 1); len(ready) > 0 {
		oldest = timeOf(ready[0].Position)
	}
	var sum store.Counts
	var away []int
	for shard, failure := range op.failures {
		if failure != nil {
			away = append(away, shard)
		} else {
			sum.Add(counts[shard])
		}
	}
	return Stats{
		Resources:    sum[store.Resources],
		Dependencies: sum[store.Edges],
		Dirty:        sum[store.Dirty],
		Leased:       sum[store.Leased],
		Parked:       sum[store.Parked],
		Pending:      sum[store.Pending],
		Oldest:       oldest,
		Shards:       op.shardCount(),
		ShardsAway:   away,
	}
}
