package parallel

import (
	"context"
	"runtime"

	"golang.org/x/sync/semaphore"
)

// backgroundCores are those that long work in the background may take. The other half is left to requests.
var backgroundCores = semaphore.NewWeighted(int64(max(runtime.GOMAXPROCS(0)/2, 1)))

// InBackground waits for its turn among all such work of the process, and then does work, which keeps one core busy.
func InBackground(ctx context.Context, work func() error) error {
	if err := backgroundCores.Acquire(ctx, 1); err != nil {
		return err
	}
	defer backgroundCores.Release(1)
	return work()
}
