package parallel

import (
	"context"
	"time"
)

// Every does some work now, and again after each interval, until ctx ends.
func Every(ctx context.Context, interval time.Duration, work func()) {
	for {
		work()
		if err := Sleep(ctx, interval); err != nil {
			return
		}
	}
}
