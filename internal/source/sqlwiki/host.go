package sqlwiki

import (
	"context"
	"database/sql/driver"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/parallel"
)

const (
	// A server that has no connection to spare is asked again for up to busyPatience,
	// since the account's other users, or we ourselves, may soon give one back.
	busyPatience = 3 * time.Second
	busyRetry    = 25 * time.Millisecond
)

// host holds the connections to one address. Unlike database/sql, it caps them across accounts,
// serves those who wait in order, and closes idle ones within less than a second if asked to.
type host struct {
	capacity int
	slots    *semaphore.Weighted

	mu    sync.Mutex
	inUse int
	// idle has the longest unused first. Together with those in use, they stay within the capacity.
	idle   []*connection
	closed bool
}

func newHost(capacity int) *host {
	return &host{capacity: capacity, slots: semaphore.NewWeighted(int64(capacity))}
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
	if err := s.host.takeSlot(ctx); err != nil {
		return nil, err
	}
	defer func() {
		if c == nil {
			s.host.freeSlot(nil)
		}
	}()
	if s.isFile {
		if err := s.followFile(); err != nil {
			return nil, err
		}
	}
	err = s.within(ctx, connectTimeout, func(ctx context.Context) (err error) {
		c, err = s.connectPatiently(ctx)
		return err
	})
	return c, err
}

func (s *server) connectPatiently(ctx context.Context) (*connection, error) {
	began := time.Now()
	for {
		c, err := s.reuseOrConnect(ctx)
		if !lacksConnections(err) || time.Since(began) > busyPatience {
			return c, err
		}
		if err := parallel.Sleep(ctx, busyRetry); err != nil {
			return nil, err
		}
	}
}

func (s *server) reuseOrConnect(ctx context.Context) (*connection, error) {
	for {
		c := s.host.takeIdle(s)
		if c == nil {
			break
		}
		if c.server == s && c.isAlive(ctx) {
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

func (c *connection) isAlive(ctx context.Context) bool {
	resetter, ok := c.Conn.(driver.SessionResetter)
	return !ok || resetter.ResetSession(ctx) == nil
}

// release gives the slot back, and keeps the connection for a while if others can use it.
func (c *connection) release(reusable bool) {
	if validator, ok := c.Conn.(driver.Validator); ok && !validator.IsValid() {
		reusable = false
	}
	if reusable && c.server.idleTimeout > 0 {
		c.server.host.freeSlot(c)
		return
	}
	_ = c.Close()
	c.server.host.freeSlot(nil)
}

func (h *host) takeSlot(ctx context.Context) error {
	if err := h.slots.Acquire(ctx, 1); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.inUse++
	return nil
}

// freeSlot takes the slot's connection among the idle ones, unless it is nil.
func (h *host) freeSlot(c *connection) {
	defer h.slots.Release(1)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.inUse--
	if c == nil {
		return
	}
	if h.closed {
		_ = c.Close()
		return
	}
	h.idle = append(h.idle, c)
	if c.expiry != nil {
		c.expiry.Reset(c.server.idleTimeout)
		return
	}
	c.expiry = time.AfterFunc(c.server.idleTimeout, func() {
		h.closeIdle(func(idle *connection) bool { return idle == c })
	})
}

// takeIdle returns the server's latest idle connection, or else one that must make room, or nil.
func (h *host) takeIdle(s *server) *connection {
	h.mu.Lock()
	defer h.mu.Unlock()
	at := len(h.idle) - 1
	for at >= 0 && h.idle[at].server != s {
		at--
	}
	if at < 0 && len(h.idle)+h.inUse <= h.capacity {
		return nil
	}
	at = max(at, 0)
	c := h.idle[at]
	h.idle = slices.Delete(h.idle, at, at+1)
	return c
}

// isQuiet reports whether two more queries would leave half of the connections free.
func (h *host) isQuiet() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.inUse+2 <= h.capacity/2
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
