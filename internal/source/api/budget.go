package api

import (
	"context"
	"maps"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/parallel"
)

const (
	// maxParallel is the number of requests at once that Wikimedia asks clients to keep to.
	maxParallel = 3
	// burstShare is the part of a minute's requests that may be saved up, and then made at once.
	burstShare = 9
	// maxYield is how long a request of the background gives way to urgent ones.
	maxYield = 5 * time.Second
	// pollerLifetime is how long a wiki counts as followed after its last poll.
	pollerLifetime = time.Hour
)

// priority says which requests go first when the budget is short.
type priority int

const (
	// urgent requests follow fresh edits.
	urgent priority = iota
	// background requests leave half of the saved-up budget to the urgent ones.
	background
)

// Budget limits the requests to a farm, so that no minute has more than its rate.
// It is a bucket of tokens, and is safe for concurrent use.
type Budget struct {
	slots *semaphore.Weighted
	// hold is the wait that the farm has asked for with status 429.
	hold hold

	mu        sync.Mutex
	perMinute int
	tokens    float64
	refilled  time.Time
	// pollers has the time at which each wiki was last asked for its changes.
	pollers map[*Client]time.Time
}

func newBudget(perMinute int) *Budget {
	return &Budget{slots: semaphore.NewWeighted(maxParallel), perMinute: perMinute, pollers: map[*Client]time.Time{}}
}

func (b *Budget) lowerTo(perMinute int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.perMinute = min(b.perMinute, perMinute)
}

func (b *Budget) burst() float64 { return float64(max(b.perMinute/burstShare, 1)) }

// interval is the time in which one token is added. The burst is left out of the rate, so that both fit in a minute.
func (b *Budget) interval() time.Duration {
	return time.Duration(float64(time.Minute) / max(float64(b.perMinute)-b.burst(), 1))
}

// timeFor returns how long the budget takes to earn some requests.
func (b *Budget) timeFor(requests int64) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return time.Duration(requests) * b.interval()
}

// take waits for a token.
func (b *Budget) take(ctx context.Context, p priority) error {
	began := time.Now()
	for {
		now := time.Now()
		if now.Sub(began) > maxYield {
			p = urgent
		}
		wait := b.tryTake(now, p)
		if wait == 0 {
			return nil
		}
		if err := parallel.Sleep(ctx, wait); err != nil {
			return err
		}
	}
}

// tryTake takes a token and returns 0, or else says how long to wait for one.
func (b *Budget) tryTake(now time.Time, p priority) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if now.After(b.refilled) {
		b.tokens = min(b.tokens+float64(now.Sub(b.refilled))/float64(b.interval()), b.burst())
		b.refilled = now
	}
	needed := 1.0
	if p == background {
		needed = max(b.burst()/2, 1)
	}
	if b.tokens < needed {
		return max(time.Duration((needed-b.tokens)*float64(b.interval())), time.Millisecond)
	}
	b.tokens--
	return 0
}

// notePoll returns how long a wiki must rest between polls, so that those of all wikis take half of the budget.
func (b *Budget) notePoll(c *Client) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pollers[c] = time.Now()
	maps.DeleteFunc(b.pollers, func(_ *Client, last time.Time) bool { return time.Since(last) > pollerLifetime })
	return 2 * time.Duration(len(b.pollers)) * b.interval()
}

// hold is a time before which no request may be made, with its cause. It is safe for concurrent use.
type hold struct {
	mu    sync.Mutex
	until time.Time
	cause error
}

func (h *hold) extend(wait time.Duration, cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	until := time.Now().Add(wait)
	if until.After(h.until) {
		h.until = until
		h.cause = cause
	}
}

// left is not positive if the hold is over.
func (h *hold) left() (_ time.Duration, cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Until(h.until), h.cause
}

// pace spaces out one wiki's work of one kind, which goes on even while nobody edits.
type pace struct {
	// rest is the pause that each request costs.
	rest time.Duration
	next time.Time
}

// maxOwed bounds the requests that are rested for. Those of a repair are not paced, and would add up to days.
const maxOwed = 10

func (p *pace) isDue() bool { return !time.Now().Before(p.next) }

func (p *pace) spend(requests int64) {
	owed := max(time.Until(p.next), 0) + time.Duration(requests)*p.rest
	p.next = time.Now().Add(min(owed, maxOwed*p.rest))
}
