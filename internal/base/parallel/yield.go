package parallel

import (
	"context"
	"runtime"
)

// Yield lets other goroutines run, and fails if ctx has ended. A long computation calls it about every millisecond.
// While all cores are busy, each step of a short request would otherwise wait for tens of milliseconds.
func Yield(ctx context.Context) error {
	runtime.Gosched()
	return ctx.Err()
}
