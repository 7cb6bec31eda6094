package deps

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// MaxLease bounds a lease, and each extension.
const MaxLease = 24 * time.Hour

// failureBackoff gives the delay after which a resource returns whose rebuild has failed.
var failureBackoff = fsm.Backoff{Base: time.Second, Cap: 5 * time.Minute}

func checkLeaseTime(leaseTime time.Duration) error {
	if leaseTime <= 0 || leaseTime > MaxLease {
		return Invalidf("lease_seconds must be above 0 and at most %.0f", MaxLease.Seconds())
	}
	return nil
}

// leaseToken names a lease to its worker. It also holds what the worker will have seen,
// so that a late report is still judged rightly.
type leaseToken struct {
	lease        uint64
	newestChange int64
}

func (t leaseToken) String() string {
	return fmt.Sprintf("%016x-%016x", t.lease, uint64(t.newestChange))
}

func parseLeaseToken(text string) (leaseToken, error) {
	leaseText, changeText, _ := strings.Cut(text, "-")
	lease, leaseErr := strconv.ParseUint(leaseText, 16, 64)
	change, changeErr := strconv.ParseUint(changeText, 16, 64)
	token := leaseToken{lease: lease, newestChange: int64(change)}
	if leaseErr != nil || changeErr != nil || lease == 0 || token.String() != text {
		return leaseToken{}, Invalidf("lease is not a token that a pop has given")
	}
	return token, nil
}

// Extend makes a lease last so long from now, and returns its new end.
func (e *Engine) Extend(ctx context.Context, url, token string, leaseTime time.Duration) (time.Time, error) {
	if err := checkLeaseTime(leaseTime); err != nil {
		return time.Time{}, err
	}
	var until time.Time
	err := e.changeLeased(ctx, url, token, func(op *operation, claim *store.Claim) {
		claim.Until = op.now + int64(leaseTime)
		until = timeOf(claim.Until)
	})
	return until, err
}

// Release gives a lease back. With a failure it counts as an attempt, and the resource returns after a growing delay.
func (e *Engine) Release(ctx context.Context, url, token, failure string) error {
	return e.changeLeased(ctx, url, token, func(op *operation, claim *store.Claim) {
		if failure != "" {
			op.failAttempt(claim, failure, failureBackoff.Delay(int(claim.Attempts), 0))
			return
		}
		claim.Lease = 0
		claim.Until = 0
		claim.Attempts--
	})
}

// Retry forgets a resource's failures, so that one that is parked or delayed can be popped at once.
func (e *Engine) Retry(ctx context.Context, url string) error {
	return e.changeHead(ctx, url, func(_ *operation, head *store.Head) error {
		if !head.Known {
			return ErrUnknown
		}
		if head.Claim.Lease == 0 {
			head.Claim = store.Claim{}
		}
		return nil
	})
}

// changeLeased edits a resource's claim, provided that the token names its present lease.
func (e *Engine) changeLeased(ctx context.Context, url, tokenText string, edit func(*operation, *store.Claim)) error {
	token, err := parseLeaseToken(tokenText)
	if err != nil {
		return err
	}
	return e.changeHead(ctx, url, func(op *operation, head *store.Head) error {
		if head.Claim.Lease != token.lease {
			return ErrNoLease
		}
		edit(op, &head.Claim)
		dropIdleClaim(head)
		return nil
	})
}

func (e *Engine) changeHead(ctx context.Context, url string, edit func(*operation, *store.Head) error) error {
	if err := checkURL(url); err != nil {
		return err
	}
	return e.use(ctx, func(op *operation) error {
		var refusal error
		op.change([]store.ID{store.IDOf(url)}, headsOnly, func(_ int, row *store.Row) {
			refusal = edit(op, &row.Head)
		})
		if err := op.err(); err != nil {
			return err
		}
		return refusal
	})
}

// expire ends the first leases and delays that have run out, and reports whether there were any.
func (op *operation) expire(shards store.ShardSet) bool {
	// Usually there are none, and one entry tells so.
	if len(op.overdue(shards, store.HeldQueue, 1)) == 0 {
		return false
	}
	ids := op.overdue(shards, store.HeldQueue, popAtOnce)
	leaseRanOut := make([]bool, len(ids))
	op.change(ids, headsOnly, func(i int, row *store.Row) {
		claim := &row.Head.Claim
		over := claim.Until != 0 && claim.Until <= op.now
		leaseRanOut[i] = over && claim.Lease != 0
		switch {
		case leaseRanOut[i]:
			op.failAttempt(claim, "the lease ran out", 0)
		case over:
			claim.Until = 0
		}
		dropIdleClaim(&row.Head)
	})
	op.Activity.Expired.Add(op.countSucceeded(ids, leaseRanOut))
	return true
}

// failAttempt ends an attempt that has failed. The resource returns after the delay, or is parked.
func (op *operation) failAttempt(claim *store.Claim, failure string, delay time.Duration) {
	claim.Lease = 0
	claim.Until = 0
	claim.Failure = clip(failure, maxFailure)
	claim.Parked = int(claim.Attempts) >= op.opts.MaxAttempts
	if !claim.Parked && delay > 0 {
		claim.Until = op.now + int64(delay)
	}
}

// dropIdleClaim forgets the failures of a resource that has become clean.
func dropIdleClaim(head *store.Head) {
	if !head.Dirty && !head.Task.Check && head.Claim.Lease == 0 {
		head.Claim = store.Claim{}
	}
}
