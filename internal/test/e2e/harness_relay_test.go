package e2e

import (
	"math"
	"net"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

const unlimited = math.MaxInt

// relay passes TCP connections on to a server. It can hold the answers back, and change the server.
type relay struct {
	t       testing.TB
	address string

	mu      sync.Mutex
	changed *sync.Cond
	target  string
	clients map[net.Conn]bool
	// allowance is how many more bytes of answers may pass; starved says that one is waiting.
	allowance int
	starved   bool
	counted   traffic
}

// traffic is what has gone through a relay.
type traffic struct {
	// peak is the most connections at one time.
	requests, peak int
}

func newRelay(t testing.TB, target string) *relay {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	r := &relay{t: t, address: listener.Addr().String(), target: target, clients: map[net.Conn]bool{}, allowance: unlimited}
	r.changed = sync.NewCond(&r.mu)
	t.Cleanup(func() {
		_ = listener.Close()
		r.redirect(target)
		r.allow(unlimited)
	})
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(conn)
		}
	}()
	return r
}

// viaRelay configures a wiki to be reached through a new relay.
func (s *site) viaRelay(w *wiki) *relay {
	r := newRelay(s.t, w.server.Addr())
	s.add(w).set("wiki."+w.name, keys{"host": r.address})
	return r
}

func (r *relay) locked(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
}

func (r *relay) serve(client net.Conn) {
	defer client.Close()
	var target string
	r.locked(func() {
		target, r.clients[client] = r.target, true
		r.counted.peak = max(r.counted.peak, len(r.clients))
	})
	defer r.locked(func() { delete(r.clients, client) })
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	go r.pump(server, client, func(int) { r.counted.requests++ })
	r.pump(client, server, func(size int) {
		for r.allowance <= 0 {
			r.starved = true
			r.changed.Wait()
		}
		if r.allowance != unlimited {
			r.allowance -= size
		}
	})
}

// pump copies until either side ends. It calls admit, with the lock held, before each piece.
func (r *relay) pump(to, from net.Conn, admit func(size int)) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		r.locked(func() { admit(n) })
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

// allow lets about so many bytes of answers pass, and holds the rest back.
func (r *relay) allow(bytes int) {
	r.locked(func() { r.allowance, r.starved = bytes, false })
	r.changed.Broadcast()
}

// awaitStarved waits until an answer is being held back.
func (r *relay) awaitStarved() {
	r.t.Helper()
	testenv.Eventually(r.t, "an answer to hold back", func() (err error) {
		r.locked(func() { err = unless(r.starved, "%d more bytes may pass", r.allowance) })
		return err
	})
}

// redirect cuts all connections, and sends new ones to another server.
func (r *relay) redirect(target string) {
	r.locked(func() {
		r.target = target
		for conn := range r.clients {
			_ = conn.Close()
		}
	})
}

// take returns the traffic since the last call.
func (r *relay) take() (counted traffic) {
	r.locked(func() { counted, r.counted = r.counted, traffic{} })
	return counted
}
