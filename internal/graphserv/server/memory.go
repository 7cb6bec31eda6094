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
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return runtimeMemory()
	}
	var virtualPages, residentPages int64
	if _, err := fmt.Sscan(string(statm), &virtualPages, &residentPages); err != nil {
		return runtimeMemory()
	}
	pageSize := int64(os.Getpagesize())
	return residentPages * pageSize, virtualPages * pageSize
}

func runtimeMemory() (resident, virtual int64) {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	total := int64(samples[0].Value.Uint64())
	released := int64(samples[1].Value.Uint64())
	return total - released, total
}
