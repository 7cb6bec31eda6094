package httpserver

import (
	"log/slog"
	"net"
	"sync"
	"time"
)

const (
	// smallRequest is what each request may hold outside the budget, so that usual ones never wait.
	smallRequest = 64 << 10
	// stalledAfter is how long a client may keep the server waiting while others want its connection.
	stalledAfter = 500 * time.Millisecond
	// uploadStalledAfter is the same for its memory. It is longer, since more of the client's work is lost.
	uploadStalledAfter = 2 * time.Second
	// checkInterval is how often the port looks for stalled clients while someone waits for room.
	checkInterval = 50 * time.Millisecond
	// warnInterval keeps a flood of clients from filling the log.
	warnInterval = time.Minute
)

type limits struct {
	connections   int
	requestMemory int64
}

type connSet map[*conn]struct{}

// port is a listener that keeps its connections within the limits.
type port struct {
	net.Listener
	limits limits
	log    *slog.Logger

	mu sync.Mutex
	// room is signalled when a connection or memory is freed.
	room   *sync.Cond
	closed bool
	open   connSet
	// unread are the connections whose answers wait for their readers.
	unread connSet
	// large are the connections that hold part of the budget, and used is how much they hold.
	large connSet
	used  int64
	// overdrawn may pass the budget. Without it, requests that had each come halfway would all wait for ever.
	overdrawn *conn
	// nextCheck is not nil while a check for stalled clients is due.
	nextCheck *time.Timer
	warned    map[string]time.Time
}

func newPort(listener net.Listener, limits limits, log *slog.Logger) *port {
	p := &port{
		Listener: listener,
		limits:   limits,
		log:      log,
		open:     connSet{},
		unread:   connSet{},
		large:    connSet{},
		warned:   map[string]time.Time{},
	}
	p.room = sync.NewCond(&p.mu)
	return p
}

// Accept waits until there is room for the connection. Meanwhile further ones wait in the kernel's queue.
func (p *port) Accept() (net.Conn, error) {
	accepted, err := p.Listener.Accept()
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.open) >= p.limits.connections && !p.closed {
		p.warn("an HTTP port has all the connections that it may have, so stalled clients are dropped",
			int64(p.limits.connections))
		if !p.dropSlowest(p.open, stalledAfter) {
			p.awaitRoom()
		}
	}
	if p.closed {
		_ = accepted.Close()
		return nil, net.ErrClosed
	}
	c := &conn{Conn: accepted, port: p, waitingSince: time.Now()}
	p.open[c] = struct{}{}
	return c, nil
}

func (p *port) Close() error {
	p.mu.Lock()
	p.closed = true
	p.room.Broadcast()
	p.mu.Unlock()
	return p.Listener.Close()
}

// charge counts bytes of a request that have been read, and waits until more may be.
func (p *port) charge(c *conn, bytes int64) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.isOpen(c) {
		return net.ErrClosed
	}
	c.requestBytes += bytes
	if c.requestBytes <= smallRequest {
		return nil
	}
	if _, counted := p.large[c]; counted {
		p.used += bytes
	} else {
		p.large[c] = struct{}{}
		p.used += c.requestBytes
	}
	for p.used > p.limits.requestMemory && p.overdrawn != c && p.isOpen(c) {
		if p.overdrawn == nil {
			p.overdrawn = c
			break
		}
		p.warn("an HTTP port's memory for requests is used up, so large ones wait", p.limits.requestMemory)
		p.awaitRoom()
	}
	if !p.isOpen(c) {
		return net.ErrClosed
	}
	return nil
}

// countAsUnread notes that an answer waits for its reader, until done is called.
func (p *port) countAsUnread(c *conn) (done func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.unread) >= maxUnread {
		p.warn("too many HTTP answers are unread, so the slowest readers are dropped", maxUnread)
		p.dropSlowest(p.unread, 0)
	}
	before := c.waitingSince
	c.waitingSince = time.Now()
	p.unread[c] = struct{}{}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		c.waitingSince = before
		delete(p.unread, c)
	}
}

// checkStalled frees the memory of stalled clients, and lets those who wait try again.
func (p *port) checkStalled() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.nextCheck = nil
	for p.used > p.limits.requestMemory {
		if !p.dropSlowest(p.large, uploadStalledAfter) {
			break
		}
	}
	p.room.Broadcast()
}

// The methods below need the lock held.

func (p *port) isOpen(c *conn) bool {
	_, open := p.open[c]
	return open
}

// awaitRoom returns when something has been freed, or when it is time to check for stalled clients again.
func (p *port) awaitRoom() {
	if p.nextCheck == nil {
		p.nextCheck = time.AfterFunc(checkInterval, p.checkStalled)
	}
	p.room.Wait()
}

// dropSlowest closes the connection that has kept the server waiting longest, if for at least that long.
func (p *port) dropSlowest(among connSet, atLeast time.Duration) (dropped bool) {
	var slowest *conn
	for c := range among {
		if !c.waitingSince.IsZero() && (slowest == nil || c.waitingSince.Before(slowest.waitingSince)) {
			slowest = c
		}
	}
	if slowest == nil || time.Since(slowest.waitingSince) < atLeast {
		return false
	}
	p.remove(slowest)
	_ = slowest.Conn.Close()
	return true
}

func (p *port) remove(c *conn) {
	p.refund(c)
	wasFull := len(p.open) >= p.limits.connections
	delete(p.open, c)
	delete(p.unread, c)
	if wasFull {
		p.room.Broadcast()
	}
}

// refund frees what a connection's request held.
func (p *port) refund(c *conn) {
	if _, counted := p.large[c]; counted {
		delete(p.large, c)
		p.used -= c.requestBytes
		p.room.Broadcast()
	}
	c.requestBytes = 0
	if p.overdrawn == c {
		p.overdrawn = nil
	}
}

func (p *port) warn(message string, limit int64) {
	if time.Since(p.warned[message]) >= warnInterval {
		p.warned[message] = time.Now()
		p.log.Warn(message, "address", p.Addr().String(), "limit", limit)
	}
}
