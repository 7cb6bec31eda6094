package dispatch

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
)

// randomness is among how many of the most lagged clients the next is drawn. Chance keeps
// instances from all going for the same one.
const randomness = 15

// turns decides which client is served next. Each lane has turns of its own, so clients in
// different lanes never wait for each other. The zero value is ready.
type turns struct {
	mu    sync.Mutex
	lanes map[lane]*queue
	// clock counts arrivals and the ends of turns; served is its reading at each site's last end.
	clock  uint64
	served map[string]uint64
}

// lane is the clients of one database server that are in trouble, or those that are not.
type lane struct {
	server   string
	troubled bool
}

type queue struct {
	free int
	// waiting is in the order of arrival.
	waiting []*waiter
}

type waiter struct {
	seen, arrived, served uint64
	called                chan struct{}
}

// await returns when it is the site's turn, which lasts until done. Width is the number of turns
// at a time in the lane, and seen is the site's position.
func (t *turns) await(ctx context.Context, in lane, width int, site string, seen uint64) (done func(), _ error) {
	t.mu.Lock()
	if t.lanes == nil {
		t.lanes, t.served = map[lane]*queue{}, map[string]uint64{}
	}
	if t.lanes[in] == nil {
		t.lanes[in] = &queue{free: width}
	}
	t.clock++
	q, w := t.lanes[in], &waiter{seen, t.clock, t.served[site], make(chan struct{})}
	q.waiting = append(q.waiting, w)
	q.call()
	t.mu.Unlock()

	done = func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if at := slices.Index(q.waiting, w); at >= 0 {
			q.waiting = slices.Delete(q.waiting, at, at+1)
			return
		}
		t.clock++
		t.served[site] = t.clock
		q.free++
		q.call()
	}
	select {
	case <-w.called:
		return done, nil
	case <-ctx.Done():
		done()
		return nil, ctx.Err()
	}
}

// call hands out a free turn. It passes over those who have been served while the first in the
// queue was waiting, so no backlog, however large, keeps a client from its turn.
func (q *queue) call() {
	if q.free == 0 || len(q.waiting) == 0 {
		return
	}
	due := slices.DeleteFunc(slices.Clone(q.waiting), func(w *waiter) bool { return w.served > q.waiting[0].arrived })
	slices.SortFunc(due, func(a, b *waiter) int { return cmp.Compare(a.seen, b.seen) })
	chosen := due[rand.IntN(min(len(due), randomness))]
	q.waiting = slices.DeleteFunc(q.waiting, func(w *waiter) bool { return w == chosen })
	q.free--
	close(chosen.called)
}
