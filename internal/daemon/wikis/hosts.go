package daemon

import (
	"context"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// slowFailure is how long a failing step must have taken for its wiki to count as a suspect.
const slowFailure = 500 * time.Millisecond

// hostShare keeps the wikis on a database host from taking its connections from one another.
type hostShare struct {
	budget *syncer.Budget
	// suspects admits the wikis whose last step hung. It is narrow, so that connections are left for the rest.
	suspects lane
}

type hostShares struct {
	mu     sync.Mutex
	shares map[hostKey]*hostShare
}

type hostKey struct {
	address     string
	connections int
	share       float64
}

func (h *hostShares) of(address string, m sqlwiki.MySQL) *hostShare {
	h.mu.Lock()
	defer h.mu.Unlock()
	key := hostKey{address, m.MaxConnections, m.BackgroundShare}
	if h.shares == nil {
		h.shares = map[hostKey]*hostShare{}
	}
	if h.shares[key] == nil {
		h.shares[key] = &hostShare{syncer.NewBudget(m.BackgroundShare), make(lane, max(m.MaxConnections/4, 1))}
	}
	return h.shares[key]
}

// lane admits a few at a time, in the order of their coming.
type lane chan struct{}

// enter reports false if ctx ends first. Otherwise leave must follow.
func (l lane) enter(ctx context.Context) bool {
	select {
	case l <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (l lane) leave() { <-l }
