package server

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

const (
	// readAheadAfter is how long a write may block before the connection starts reading ahead.
	readAheadAfter = 50 * time.Millisecond
	// maxBacklog is how many bytes of commands are taken from a client that is not reading.
	maxBacklog = 16 << 20
	// lingerTime is how long a closing connection waits for the client to stop sending.
	lingerTime = time.Second
)

// clientConn is a client's connection. Replies never pile up in it: the server waits for a slow reader.
// Meanwhile it takes in commands, so that a client may send many before it reads any reply.
type clientConn struct {
	socket       net.Conn
	stallTimeout time.Duration

	backlog bytes.Buffer
	readErr error // what ended the backlog
	memory  reservation
}

func (c *clientConn) Read(p []byte) (int, error) {
	switch {
	case c.backlog.Len() > 0:
		n, err := c.backlog.Read(p)
		if c.backlog.Len() == 0 {
			c.dropBacklog()
		}
		return n, err
	case c.readErr != nil:
		return 0, c.readErr
	}
	return c.socket.Read(p)
}

func (c *clientConn) dropBacklog() {
	c.backlog = bytes.Buffer{}
	c.memory.resize(0)
}

// Write fails if the client takes nothing during a whole stall timeout.
func (c *clientConn) Write(p []byte) (int, error) {
	written, err := c.writeWithin(p, readAheadAfter)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return written, err
	}
	stop := c.readAhead()
	defer stop()
	for {
		n, err := c.writeWithin(p[written:], c.stallTimeout)
		written += n
		isSlowButReading := n > 0 && errors.Is(err, os.ErrDeadlineExceeded)
		if !isSlowButReading {
			return written, err
		}
	}
}

func (c *clientConn) writeWithin(p []byte, limit time.Duration) (int, error) {
	if err := c.socket.SetWriteDeadline(time.Now().Add(limit)); err != nil {
		return 0, err
	}
	return c.socket.Write(p)
}

// readAhead fills the backlog until stop is called.
func (c *clientConn) readAhead() (stop func()) {
	_ = c.socket.SetReadDeadline(time.Time{}) // A client is not idle while its reply is being sent.
	done := make(chan struct{})
	go func() {
		defer close(done)
		c.fillBacklog()
	}()
	return func() {
		_ = c.socket.SetReadDeadline(time.Unix(1, 0)) // A deadline in the past interrupts the read.
		<-done
		_ = c.socket.SetReadDeadline(time.Time{})
	}
}

// fillBacklog reads until a read fails, or the backlog or the server's budget is full.
func (c *clientConn) fillBacklog() {
	piece := make([]byte, 16<<10)
	for c.readErr == nil && c.backlog.Len() < maxBacklog {
		n, err := c.socket.Read(piece)
		c.backlog.Write(piece[:n])
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			c.readErr = err
		}
		withinBudget := c.memory.resize(c.backlog.Cap())
		if err != nil || !withinBudget {
			return
		}
	}
}

// linger lets the last reply arrive: closing with input unread would reset the connection.
func (c *clientConn) linger() {
	tcp, ok := c.socket.(interface{ CloseWrite() error })
	if !ok {
		return
	}
	if err := tcp.CloseWrite(); err != nil {
		return
	}
	_ = c.socket.SetReadDeadline(time.Now().Add(lingerTime))
	_, _ = io.CopyN(io.Discard, c.socket, maxBacklog)
}
