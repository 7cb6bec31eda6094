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
	// patience is how long a write may block before the link starts reading ahead.
	patience = 50 * time.Millisecond
	// maxBacklog is how many bytes of commands are taken from a client that is not reading.
	maxBacklog = 16 << 20
	// lingerTime is how long a closing connection waits for the client to stop sending.
	lingerTime = time.Second
)

// link is a client's connection. Replies never pile up in it: the server waits for a slow reader.
// Meanwhile it takes in commands, so that a client may send many before it reads any reply.
type link struct {
	conn         net.Conn
	stallTimeout time.Duration

	backlog bytes.Buffer
	readErr error // what ended the backlog
	memory  share
}

func (l *link) Read(p []byte) (int, error) {
	switch {
	case l.backlog.Len() > 0:
		n, err := l.backlog.Read(p)
		if l.backlog.Len() == 0 {
			l.dropBacklog()
		}
		return n, err
	case l.readErr != nil:
		return 0, l.readErr
	}
	return l.conn.Read(p)
}

func (l *link) dropBacklog() {
	l.backlog = bytes.Buffer{}
	l.memory.resize(0)
}

// Write fails if the client takes nothing during a whole stall timeout.
func (l *link) Write(p []byte) (int, error) {
	written, err := l.writeWithin(p, patience)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return written, err
	}
	stop := l.readAhead()
	defer stop()
	for {
		n, err := l.writeWithin(p[written:], l.stallTimeout)
		if written += n; n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
	}
}

func (l *link) writeWithin(p []byte, limit time.Duration) (int, error) {
	if err := l.conn.SetWriteDeadline(time.Now().Add(limit)); err != nil {
		return 0, err
	}
	return l.conn.Write(p)
}

// readAhead fills the backlog until stop is called.
func (l *link) readAhead() (stop func()) {
	_ = l.conn.SetReadDeadline(time.Time{}) // a client is not idle while its reply is being sent
	done := make(chan struct{})
	go func() {
		defer close(done)
		piece := make([]byte, 16<<10)
		for l.readErr == nil && l.backlog.Len() < maxBacklog {
			n, err := l.conn.Read(piece)
			l.backlog.Write(piece[:n])
			if !errors.Is(err, os.ErrDeadlineExceeded) {
				l.readErr = err
			}
			if !l.memory.resize(l.backlog.Cap()) || err != nil {
				return
			}
		}
	}()
	return func() {
		_ = l.conn.SetReadDeadline(time.Unix(1, 0))
		<-done
		_ = l.conn.SetReadDeadline(time.Time{})
	}
}

// linger lets the last reply arrive: closing with input unread would reset the connection.
func (l *link) linger() {
	if tcp, ok := l.conn.(interface{ CloseWrite() error }); ok && tcp.CloseWrite() == nil {
		_ = l.conn.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.CopyN(io.Discard, l.conn, maxBacklog)
	}
}
