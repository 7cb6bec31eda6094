package deps

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// MaxWait bounds a pop's wait for work.
	MaxWait = 5 * time.Minute

	// popShards is how many shards a pop compares. Up to that many, oldest-first is exact.
	popShards = 16
	// popAtOnce is how many resources one operation leases.
	popAtOnce = 1000
	// popRounds bounds the tries of a pop whose candidates others take first.
	popRounds = 100
)

// Leased is a dirty resource in a worker's hands.
type Leased struct {
	Resource
	Lease string `json:"lease"`
}

// Pop leases up to n dirty resources, lowest timestamp first. If there are none, it waits for some.
func (e *Engine) Pop(ctx context.Context, n int, leaseTime, wait time.Duration) ([]Leased, error) {
	switch {
	case n < 1 || n > MaxPage:
		return nil, Invalidf("n must be from 1 to %d", MaxPage)
	case wait < 0 || wait > MaxWait:
		return nil, Invalidf("wait_seconds must be from 0 to %.0f", MaxWait.Seconds())
	}
	if err := checkLeaseTime(leaseTime); err != nil {
		return nil, err
	}
	deadline := time.Now().Add(wait)
	for {
		ready := e.resourceReady.wait()
		leased, err := e.popNow(ctx, n, leaseTime)
		if len(leased) > 0 {
			// What was leased must reach the caller, even if another shard has failed.
			return leased, nil
		}
		if err != nil {
			return nil, err
		}
		left := time.Until(deadline)
		if left <= 0 {
			return nil, nil
		}
		select {
		case <-ctx.Done():
			return nil, nil
		case <-ready:
		case <-time.After(min(idlePoll, left)):
		}
	}
}

// popNow starts with another group of shards each time, and goes on to the others if that has too few.
// It may return both resources and an error.
func (e *Engine) popNow(ctx context.Context, n int, leaseTime time.Duration) ([]Leased, error) {
	var leased []Leased
	var shardFailure error
	groups := uint32(e.store.Shards()+popShards-1) / popShards
	first := e.popGroup.Add(1)
	for i := range groups {
		group := (first + i) % groups
		shards := store.FirstShards(popShards) << (group * popShards)
		more := true
		for round := 0; round < popRounds && more && len(leased) < n; round++ {
			limit := min(n-len(leased), popAtOnce)
			var taken []Leased
			err := e.use(ctx, func(op *operation) error {
				taken, more = op.leaseOldest(shards, limit, leaseTime)
				if err := op.err(); err != nil {
					shardFailure = err
				}
				return nil
			})
			if err != nil {
				return leased, err
			}
			leased = append(leased, taken...)
		}
	}
	return leased, shardFailure
}

// leaseOldest also reports whether the shards may have more candidates.
func (op *operation) leaseOldest(shards store.ShardSet, limit int, leaseTime time.Duration) ([]Leased, bool) {
	op.popping.Lock()
	defer op.popping.Unlock()
	op.expire(shards)
	candidates := op.queueEntries(shards, store.ReadyQueue.Start(), limit)
	leased := op.lease(idsOfEntries(candidates), leaseTime)
	return leased, len(candidates) == limit
}

func isReady(head *store.Head) bool { return head.Dirty && head.Claim.Until == 0 && !head.Claim.Parked }

// lease takes those of the resources that are still ready and truly dirty.
func (op *operation) lease(ids []store.ID, leaseTime time.Duration) []Leased {
	inspections := op.inspect(ids)
	claims := make([]store.Claim, len(ids))
	rechecks := make([]job, len(ids))
	op.change(ids, headsOnly, func(i int, row *store.Row) {
		claims[i] = store.Claim{}
		rechecks[i] = job{}
		head, seen := &row.Head, &inspections[i]
		if !isReady(head) || !seen.stillDescribes(head) {
			return
		}
		if !seen.dirty() {
			op.requestRecheck(head)
			rechecks[i] = jobOf(row)
			return
		}
		head.Claim.Lease = nonce()
		head.Claim.Until = op.now + int64(leaseTime)
		head.Claim.NewestChange = seen.newestChange
		head.Claim.Attempts++
		claims[i] = head.Claim
	})
	var leased []Leased
	for i, claim := range claims {
		if claim.Lease == 0 || !op.succeeded(ids[i]) {
			continue
		}
		inspections[i].head.Claim = claim
		token := leaseToken{lease: claim.Lease, newestChange: claim.NewestChange}
		leased = append(leased, Leased{Resource: inspections[i].resource(op.now), Lease: token.String()})
	}
	op.runRechecks(op.committed(rechecks))
	return leased
}

// runRechecks does jobs that were made without their contents. It reads those after the task was
// requested, so they are the contents of its stamp or of a later one.
func (op *operation) runRechecks(jobs []job) {
	for i := range jobs {
		contents := op.contents([]store.ID{jobs[i].id})
		jobs[i].dependencies = contents[0].Dependencies
	}
	op.runInline(op.committed(jobs))
}
