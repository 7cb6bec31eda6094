package httpserver

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const (
	// headerWeight is about how much more memory parsed headers take than their text, at worst.
	headerWeight = 8
	// blockedWriteAfter is how long a write may block before its answer counts as unread.
	blockedWriteAfter = 100 * time.Millisecond
)

// notWaiting stands in place of the time since which the server has waited for a client.
var notWaiting time.Time

// conn is a client's connection, which reports to its port what it holds and who is waiting for whom.
type conn struct {
	net.Conn
	port *port
	// inHandler says that the headers are read. Only a metered body counts from then on.
	inHandler atomic.Bool
	// writeDeadline is one that a handler has set, or nil.
	writeDeadline atomic.Pointer[time.Time]

	// The port's lock guards these.
	waitingSince time.Time
	requestBytes int64
}

func (c *conn) beginRequest() {
	c.inHandler.Store(true)
	c.setWaiting(notWaiting)
}

func (c *conn) endRequest() {
	c.inHandler.Store(false)
	c.port.mu.Lock()
	defer c.port.mu.Unlock()
	c.waitingSince = time.Now()
	c.port.refund(c)
}

func (c *conn) setWaiting(since time.Time) {
	c.port.mu.Lock()
	defer c.port.mu.Unlock()
	c.waitingSince = since
}

func (c *conn) Read(into []byte) (int, error) {
	n, err := c.Conn.Read(into)
	if n == 0 || c.inHandler.Load() {
		return n, err
	}
	if refused := c.port.charge(c, int64(n)*headerWeight); refused != nil {
		return 0, refused
	}
	return n, err
}

// Write fails if the client takes nothing for a whole stall timeout.
func (c *conn) Write(data []byte) (int, error) {
	written, err := c.writeBriefly(data)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return written, err
	}
	lastTaken := time.Now()
	done := c.port.countAsUnread(c)
	defer done()
	for errors.Is(err, os.ErrDeadlineExceeded) && !c.isOverdue(lastTaken) {
		var n int
		n, err = c.writeBriefly(data[written:])
		written += n
		if n > 0 {
			lastTaken = time.Now()
			c.setWaiting(lastTaken)
		}
	}
	return written, err
}

func (c *conn) writeBriefly(data []byte) (int, error) {
	if err := c.Conn.SetWriteDeadline(time.Now().Add(blockedWriteAfter)); err != nil {
		return 0, err
	}
	return c.Conn.Write(data)
}

func (c *conn) isOverdue(lastTaken time.Time) bool {
	deadline := c.writeDeadline.Load()
	if deadline != nil && !deadline.IsZero() && time.Now().After(*deadline) {
		return true
	}
	return time.Since(lastTaken) >= stallTimeout
}

// SetWriteDeadline only notes the time, since Write sets short deadlines of its own.
func (c *conn) SetWriteDeadline(deadline time.Time) error {
	c.writeDeadline.Store(&deadline)
	return nil
}

// CloseWrite lets the server's refusal arrive while the client is still sending.
func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}

func (c *conn) Close() error {
	c.port.mu.Lock()
	c.port.remove(c)
	c.port.mu.Unlock()
	return c.Conn.Close()
}
