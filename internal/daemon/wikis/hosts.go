package wikis

import (
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// slowFailure is how long a failing step must have taken for its wiki to count as hung.
const slowFailure = 500 * time.Millisecond

// hostShare keeps the wikis on a database host from taking its connections from one another.
type hostShare struct {
	budget *syncer.Budget
	// hungWikis admits those whose last step hung, to a quarter of the connections.
	hungWikis *semaphore.Weighted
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
	key := hostKey{address: address, connections: m.MaxConnections, share: m.BackgroundShare}
	if h.shares == nil {
		h.shares = map[hostKey]*hostShare{}
	}
	if h.shares[key] == nil {
		h.shares[key] = &hostShare{
			budget:    syncer.NewBudget(m.BackgroundShare),
			hungWikis: semaphore.NewWeighted(int64(max(m.MaxConnections/4, 1))),
		}
	}
	return h.shares[key]
}
