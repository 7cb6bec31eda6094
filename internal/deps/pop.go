package deps

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// MaxLease bounds a lease, and each extension.
	MaxLease = 24 * time.Hour
	// MaxWait bounds a pop's wait for work.
	MaxWait = 5 * time.Minute

	// popShards is how many shards a pop compares. Up to that many, oldest-first is exact.
	popShards = 16
	popAtOnce = 1000
	// popRounds bounds the tries of a pop whose candidates others take first.
	popRounds = 100

	firstDelay, maxDelay = time.Second, 5 * time.Minute
)

// Leased is a dirty resource in a worker's hands.
type Leased struct {
	Resource
	Lease string `json:"lease"`
}

// Pop leases up to n dirty resources, lowest timestamp first. If there are none, it waits for some.
func (e *Engine) Pop(ctx context.Context, n int, lease, wait time.Duration) ([]Leased, error) {
	switch {
	case n < 1 || n > MaxPage:
		return nil, Invalidf("n must be from 1 to %d", MaxPage)
	case wait < 0 || wait > MaxWait:
		return nil, Invalidf("wait_seconds must be from 0 to %.0f", MaxWait.Seconds())
	}
	if err := checkLeaseTime(lease); err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(wait); ; {
		readied := e.readied.wait()
		leased, err := e.popNow(ctx, n, lease)
		if len(leased) > 0 {
			return leased, nil
		} else if err != nil || !time.Now().Before(deadline) {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, nil
		case <-readied:
		case <-time.After(min(idlePoll, time.Until(deadline))):
		}
	}
}

func checkLeaseTime(lease time.Duration) error {
	if lease <= 0 || lease > MaxLease {
		return Invalidf("lease_seconds must be above 0 and at most %.0f", MaxLease.Seconds())
	}
	return nil
}

// popNow starts with the group of shards whose turn it is, and goes on to the others if that has too few.
func (e *Engine) popNow(ctx context.Context, n int, lease time.Duration) (leased []Leased, failure error) {
	groups := uint32(e.store.Shards()+popShards-1) / popShards
	first := e.popGroup.Add(1)
	for turn := range groups {
		shards := (store.SetOf(popShards) - 1) << ((first + turn) % groups * popShards)
		for round, more := 0, true; more && round < popRounds && len(leased) < n; round++ {
			var got []Leased
			err := e.use(ctx, func(p *pass) error {
				e.popping.Lock()
				defer e.popping.Unlock()
				p.expire(shards)
				limit := min(n-len(leased), popAtOnce)
				ids := idsOfEntries(p.front(shards, store.Ready.Start(), limit))
				if got, more = p.lease(ids, lease), len(ids) == limit; p.err() != nil {
					failure = p.err()
				}
				return nil
			})
			if err != nil {
				return leased, err
			}
			leased = append(leased, got...)
		}
	}
	return leased, failure
}

// lease takes those of the resources that are still ready and truly dirty.
func (p *pass) lease(ids []store.ID, lease time.Duration) (leased []Leased) {
	seen := p.inspect(ids)
	claims, rechecks := make([]store.Claim, len(ids)), make([]job, len(ids))
	p.change(ids, false, func(i int, row *store.Row) {
		h, was := &row.Head, &seen[i]
		claims[i], rechecks[i] = store.Claim{}, job{}
		switch {
		case !isReady(h) || h.Timestamp != was.head.Timestamp || h.AsOf != was.head.AsOf || was.content.URL == "":
		case len(was.because) == 0 && was.complete:
			p.askRecheck(h)
			rechecks[i] = jobOf(row)
		default:
			h.Claim.Lease, h.Claim.Until, h.Claim.Due = nonce(), p.now+int64(lease), was.due
			h.Claim.Attempts++
			claims[i] = h.Claim
		}
	})
	for i, claim := range claims {
		if claim.Lease != 0 && p.reached(ids[i]) {
			seen[i].head.Claim = claim
			leased = append(leased, Leased{seen[i].resource(p.now), formatLease(claim.Lease, claim.Due)})
		}
	}
	// The contents are read after the task was asked for, so they are those of its stamp or of a later one.
	rechecks = p.committed(rechecks)
	for i := range rechecks {
		rechecks[i].dependencies = p.contents([]store.ID{rechecks[i].id})[0].Dependencies
	}
	p.finish(p.committed(rechecks))
	return leased
}

// expire ends the first leases and delays that have run out, and reports whether there were any.
func (p *pass) expire(shards store.ShardSet) bool {
	if len(p.overdue(shards, store.Held, 1)) == 0 {
		return false
	}
	ids := p.overdue(shards, store.Held, popAtOnce)
	expired := make([]bool, len(ids))
	p.change(ids, false, func(i int, row *store.Row) {
		h := &row.Head
		over := h.Claim.Until != 0 && h.Claim.Until <= p.now
		if expired[i] = over && h.Claim.Lease != 0; expired[i] {
			p.giveUp(&h.Claim, "the lease ran out", 0)
		} else if over {
			h.Claim.Until = 0
		}
		dropIdleClaim(h)
	})
	for i := range ids {
		if expired[i] && p.reached(ids[i]) {
			p.Activity.Expired.Add(1)
		}
	}
	return true
}

// giveUp ends an attempt that has failed. The resource returns after the delay, or is parked.
func (p *pass) giveUp(c *store.Claim, failure string, delay time.Duration) {
	c.Lease, c.Until, c.Failure = 0, 0, clip(failure, maxFailure)
	if c.Parked = int(c.Attempts) >= p.opts.MaxAttempts; !c.Parked && delay > 0 {
		c.Until = p.now + int64(delay)
	}
}

// dropIdleClaim forgets the failures of a resource that has become clean.
func dropIdleClaim(h *store.Head) {
	if !h.Dirty && !h.Task.Settle && h.Claim.Lease == 0 {
		h.Claim = store.Claim{}
	}
}

// Extend makes a lease last so long from now, and returns its new end.
func (e *Engine) Extend(ctx context.Context, url, token string, lease time.Duration) (until time.Time, err error) {
	if err := checkLeaseTime(lease); err != nil {
		return until, err
	}
	err = e.changeLeased(ctx, url, token, func(p *pass, c *store.Claim) {
		c.Until = p.now + int64(lease)
		until = timeOf(c.Until)
	})
	return until, err
}

// Release gives a lease back. With a failure it counts as an attempt, and the resource returns after a growing delay.
func (e *Engine) Release(ctx context.Context, url, token, failure string) error {
	return e.changeLeased(ctx, url, token, func(p *pass, c *store.Claim) {
		if failure != "" {
			p.giveUp(c, failure, min(firstDelay<<min(c.Attempts-1, 20), maxDelay))
		} else {
			c.Lease, c.Until, c.Attempts = 0, 0, c.Attempts-1
		}
	})
}

func (e *Engine) changeLeased(ctx context.Context, url, token string, edit func(*pass, *store.Claim)) error {
	lease, _, err := parseLease(token)
	if err != nil {
		return err
	}
	return e.changeOne(ctx, url, func(p *pass, h *store.Head) error {
		if h.Claim.Lease != lease {
			return ErrNoLease
		}
		edit(p, &h.Claim)
		dropIdleClaim(h)
		return nil
	})
}

// Retry forgets a resource's failures, so that one that is parked or delayed can be popped at once.
func (e *Engine) Retry(ctx context.Context, url string) error {
	return e.changeOne(ctx, url, func(_ *pass, h *store.Head) error {
		if !h.Known {
			return ErrUnknown
		} else if h.Claim.Lease == 0 {
			h.Claim = store.Claim{}
		}
		return nil
	})
}

func (e *Engine) changeOne(ctx context.Context, url string, edit func(*pass, *store.Head) error) error {
	if err := checkURL("url", url); err != nil {
		return err
	}
	return e.use(ctx, func(p *pass) (err error) {
		p.change([]store.ID{store.IDOf(url)}, false, func(_ int, row *store.Row) { err = edit(p, &row.Head) })
		if p.err() != nil {
			return p.err()
		}
		return err
	})
}
