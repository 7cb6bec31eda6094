package websub

import (
	"net/netip"
	"sync"
	"time"
)

// maxCounted bounds the memory of the counts. Further addresses wait for the next minute.
const maxCounted = 10_000

// rates counts the requests of each address in the present minute. The zero value is ready.
type rates struct {
	mu     sync.Mutex
	began  time.Time
	counts map[netip.Prefix]int
}

func (r *rates) allow(remote string, limit int, now time.Time) bool {
	peer, _ := netip.ParseAddrPort(remote)
	address := peer.Addr().Unmap()
	// One IPv6 customer has a whole /64.
	network, _ := address.Prefix(min(address.BitLen(), 64))
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.began) >= time.Minute {
		r.began, r.counts = now, map[netip.Prefix]int{}
	}
	if count := r.counts[network]; count >= limit || count == 0 && len(r.counts) >= maxCounted {
		return false
	}
	r.counts[network]++
	return true
}
