package client

import (
	"context"
	"sync"
	"time"
)

// cacheLifetime is how long it may take to notice an upgrade or a new namespace.
const cacheLifetime = 10 * time.Minute

// cached is a fact about the wiki that seldom changes.
type cached[T any] struct {
	mu    sync.Mutex
	value T
	// loadedAt is zero if there is no value.
	loadedAt time.Time
}

// get keeps to the last value for another while if it cannot be loaded anew.
func (c *cached[T]) get(ctx context.Context, load func(context.Context) (T, error)) (T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	known := !c.loadedAt.IsZero()
	if known && time.Since(c.loadedAt) <= cacheLifetime {
		return c.value, nil
	}
	value, err := load(ctx)
	if err != nil && !known {
		return value, err
	}
	if err == nil {
		c.value = value
	}
	c.loadedAt = time.Now()
	return c.value, nil
}

func (c *cached[T]) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.loadedAt = time.Time{}
}
