package fsm

import "time"

// Backoff is a delay that doubles with each failure, from Base up to Cap.
type Backoff struct {
	Base, Cap time.Duration
}

// Delay returns the wait after the given number of failures in a row. Jitter, in [0, 1),
// takes up to a quarter off, so that wikis which failed together do not return together.
func (b Backoff) Delay(failures int, jitter float64) time.Duration {
	delay := min(b.Base, b.Cap)
	for ; failures > 1 && 0 < delay && delay < b.Cap; failures-- {
		delay += min(delay, b.Cap-delay) // doubling it first could overflow
	}
	return delay - time.Duration(float64(delay/4)*jitter)
}
