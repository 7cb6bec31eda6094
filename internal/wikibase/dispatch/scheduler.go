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

// scheduler decides which client is served next. A client needs a slot to be served. Each queue has
// slots of its own, so clients in different queues never wait for each other. The zero value is ready.
type scheduler struct {
	mu     sync.Mutex
	queues map[queueKey]*queue
	// clock counts arrivals and releases; served is its reading at each site's last release.
	clock  uint64
	served map[string]uint64
}

// queueKey stands for the clients of one database server that are in trouble, or for those that are not.
type queueKey struct {
	server   string
	troubled bool
}

type queue struct {
	free int
	// waiting is in the order of arrival.
	waiting []*waiter
}

type waiter struct {
	// seen is the client's position.
	seen uint64
	// arrived and served are readings of the scheduler's clock.
	arrived, served uint64
	granted         chan struct{}
}

// acquire waits for one of a queue's slots, which the site has until release. Seen is the site's position.
func (s *scheduler) acquire(ctx context.Context, key queueKey, slots int, site string, seen uint64) (func(), error) {
	q, w := s.enqueue(key, slots, site, seen)
	release := func() { s.release(q, w, site) }
	select {
	case <-w.granted:
		return release, nil
	case <-ctx.Done():
		release()
		return nil, ctx.Err()
	}
}

func (s *scheduler) enqueue(key queueKey, slots int, site string, seen uint64) (*queue, *waiter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.queues == nil {
		s.queues = map[queueKey]*queue{}
		s.served = map[string]uint64{}
	}
	if s.queues[key] == nil {
		s.queues[key] = &queue{free: slots}
	}
	s.clock++
	w := &waiter{seen: seen, arrived: s.clock, served: s.served[site], granted: make(chan struct{})}
	q := s.queues[key]
	q.waiting = append(q.waiting, w)
	q.grant()
	return q, w
}

// release frees the waiter's slot or, if it has none yet, takes it out of the queue.
func (s *scheduler) release(q *queue, w *waiter, site string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if at := slices.Index(q.waiting, w); at >= 0 {
		q.waiting = slices.Delete(q.waiting, at, at+1)
		return
	}
	s.clock++
	s.served[site] = s.clock
	q.free++
	q.grant()
}

// grant hands out a free slot. It passes over those who have been served while the first in the
// queue was waiting, so no backlog, however large, starves a client.
func (q *queue) grant() {
	if q.free == 0 || len(q.waiting) == 0 {
		return
	}
	first := q.waiting[0]
	due := slices.DeleteFunc(slices.Clone(q.waiting), func(w *waiter) bool { return w.served > first.arrived })
	slices.SortFunc(due, func(a, b *waiter) int { return cmp.Compare(a.seen, b.seen) })
	chosen := due[rand.IntN(min(len(due), randomness))]
	q.waiting = slices.DeleteFunc(q.waiting, func(w *waiter) bool { return w == chosen })
	q.free--
	close(chosen.granted)
}
