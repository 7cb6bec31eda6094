package websub

import (
	"net/netip"
	"sync"
	"time"
)

// maxCounted bounds the memory of the counts. Further addresses wait for the next minute.
const maxCounted = 10_000

// rateLimiter counts the requests of each address in the present minute. The zero value is ready.
type rateLimiter struct {
	mu     sync.Mutex
	began  time.Time
	counts map[netip.Prefix]int
}

// allow counts a request, unless its address has reached the limit.
func (l *rateLimiter) allow(remote string, limit int, now time.Time) bool {
	peer, _ := netip.ParseAddrPort(remote) // all that do not parse share one count
	address := peer.Addr().Unmap()
	// One IPv6 customer has a whole /64.
	network, _ := address.Prefix(min(address.BitLen(), 64))

	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.began) >= time.Minute {
		l.began = now
		l.counts = map[netip.Prefix]int{}
	}
	count, known := l.counts[network]
	if count >= limit {
		return false
	}
	if !known && len(l.counts) >= maxCounted {
		return false
	}
	l.counts[network]++
	return true
}
