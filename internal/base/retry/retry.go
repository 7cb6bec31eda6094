// Package retry repeats work that fails, with a growing wait. It is for work outside the actors:
// an actor's worker never waits, but returns its failure for the supervisor to wait out.
package retry

import (
	"context"
	"math/rand/v2"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
)

// Policy says how long to wait between attempts, and after which failures.
type Policy struct {
	Backoff fsm.Backoff
	// Again, if not nil, is told of each failure, with their number so far. It reports whether to try again.
	Again func(err error, failures int) bool
}

// Do calls attempt until it succeeds, the policy gives up, or ctx ends. It returns the last error.
func (p Policy) Do(ctx context.Context, attempt func() error) error {
	for failures := 1; ; failures++ {
		err := attempt()
		if err == nil || ctx.Err() != nil {
			return err
		}
		if p.Again != nil && !p.Again(err, failures) {
			return err
		}
		if err := parallel.Sleep(ctx, p.Backoff.Delay(failures, rand.Float64())); err != nil {
			return err
		}
	}
}
