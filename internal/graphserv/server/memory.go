package server

import (
	"fmt"
	"os"
	"runtime/metrics"
	"sync"
	"time"
)

// memoryGauge spares a daemon that asks for the stats of a thousand graphs as many system calls.
type memoryGauge struct {
	mu                sync.Mutex
	readAt            time.Time
	resident, virtual int64
}

func (g *memoryGauge) read() (resident, virtual int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.readAt) > 100*time.Millisecond {
		g.resident, g.virtual = processMemory()
		g.readAt = time.Now()
	}
	return g.resident, g.virtual
}

// processMemory returns the bytes resident and mapped: the kernel's figures where it has
// /proc/self/statm, and the Go runtime's elsewhere.
func processMemory() (resident, virtual int64) {
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &virtual, &resident); err == nil {
			return resident * int64(os.Getpagesize()), virtual * int64(os.Getpagesize())
		}
	}
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	virtual = int64(samples[0].Value.Uint64())
	return virtual - int64(samples[1].Value.Uint64()), virtual
}
