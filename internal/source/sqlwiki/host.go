package sqlwiki

import (
	"context"
	"database/sql/driver"
	"slices"
	"sync"
	"time"
)

const (
	// A server that has no connection to spare is asked again for up to crowdedPatience,
	// since the account's other users, or we ourselves, may soon give one back.
	crowdedPatience = 3 * time.Second
	crowdedRetry    = 25 * time.Millisecond
)

// host holds the connections to one address. Unlike database/sql, it caps them across accounts,
// serves those who wait in order, and closes idle ones within less than a second if asked to.
type host struct {
	slots chan struct{}

	mu sync.Mutex
	// idle has the longest unused first. Together with the slots in use, they stay within the cap.
	idle   []*connection
	closed bool
}

// connection belongs to whoever acquired it, until its release.
type connection struct {
	driver.Conn
	server *server
	// expiry closes it when it has been idle for too long.
	expiry *time.Timer
}

// acquire waits for a slot until ctx ends, and then gives a connection as the server's account.
func (s *server) acquire(ctx context.Context) (c *connection, err error) {
	select {
	case s.host.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() {
		if c == nil {
			<-s.host.slots
		}
	}()
	if s.isSQLite {
		if err := s.followFile(); err != nil {
			return nil, err
		}
	}
	err = s.within(ctx, connectTimeout, func(ctx context.Context) (err error) {
		for began := time.Now(); ; {
			if c, err = s.connection(ctx); !isCrowded(err) || time.Since(began) > crowdedPatience {
				return err
			}
			select {
			case <-time.After(crowdedRetry):
			case <-ctx.Done():
				return err
			}
		}
	})
	return c, err
}

func (s *server) connection(ctx context.Context) (*connection, error) {
	for {
		c := s.host.takeIdle(s)
		if c == nil {
			break
		}
		if resetter, ok := c.Conn.(driver.SessionResetter); c.server == s && (!ok || resetter.ResetSession(ctx) == nil) {
			return c, nil
		}
		_ = c.Close()
	}
	conn, err := s.connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return &connection{Conn: conn, server: s}, nil
}

// takeIdle returns the server's latest idle connection, or else one that must make room, or nil.
func (h *host) takeIdle(s *server) *connection {
	h.mu.Lock()
	defer h.mu.Unlock()
	at := len(h.idle) - 1
	for at >= 0 && h.idle[at].server != s {
		at--
	}
	if at < 0 && len(h.idle)+len(h.slots) <= cap(h.slots) {
		return nil
	}
	at = max(at, 0)
	c := h.idle[at]
	h.idle = slices.Delete(h.idle, at, at+1)
	return c
}

// release gives the slot back, and keeps the connection for a while if it is fit for others.
func (c *connection) release(fit bool) {
	h, timeout := c.server.host, c.server.idleTimeout
	if validator, ok := c.Conn.(driver.Validator); !fit || timeout == 0 || ok && !validator.IsValid() {
		_ = c.Close()
		<-h.slots
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	<-h.slots
	if h.closed {
		_ = c.Close()
		return
	}
	h.idle = append(h.idle, c)
	if c.expiry == nil {
		c.expiry = time.AfterFunc(timeout, func() { h.closeIdle(func(idle *connection) bool { return idle == c }) })
	} else {
		c.expiry.Reset(timeout)
	}
}

func (h *host) closeIdle(which func(*connection) bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.idle = slices.DeleteFunc(h.idle, func(c *connection) bool {
		if !which(c) {
			return false
		}
		_ = c.Close()
		return true
	})
}

func everyConnection(*connection) bool { return true }

// close closes the idle connections now, and the others at their release.
func (h *host) close() {
	h.mu.Lock()
	h.closed = true
	h.mu.Unlock()
	h.closeIdle(everyConnection)
}
