// Package capacity says how many files and how much memory this process may use, and what part of
// them the clients of a port may take. The rest stays free for the process's own work.
package capacity

import (
	"math"
	"os"
	"path"
	"runtime/debug"
	"strconv"
	"strings"
)

const (
	// portShare divides the files and the memory for one server. The daemon has two, and keeps half for its sync.
	portShare = 4
	// connectionMemory is the most that a connection holds outside any budget: its buffers and its stack.
	connectionMemory = 256 << 10
	// heapPercent leaves room for the program itself, and for gaps in the heap.
	heapPercent = 75

	unlimited = math.MaxInt64
)

// Connections returns how many of the wanted connections one server may hold.
func Connections(wanted int) int {
	byFiles := fileLimit() / portShare
	byMemory := memoryLimit() / portShare / connectionMemory
	return int(max(1, min(int64(wanted), byFiles, byMemory)))
}

// Memory returns how many of the wanted bytes one server may hold for its clients.
func Memory(wanted int) int {
	return int(min(int64(wanted), memoryLimit()/portShare))
}

// LimitHeap makes the garbage collector keep within the process's limit on memory, which it cannot
// see by itself. GOMEMLIMIT overrides that.
func LimitHeap() {
	limit := memoryLimit()
	if os.Getenv("GOMEMLIMIT") == "" && limit < unlimited {
		debug.SetMemoryLimit(limit / 100 * heapPercent)
	}
}

// memoryLimit is the lowest of the limits that ulimit, the control group and GOMEMLIMIT set.
func memoryLimit() int64 {
	const readOnly = -1
	return min(ulimitMemory(), controlGroupMemory(os.ReadFile), debug.SetMemoryLimit(readOnly))
}

// controlGroupMemory returns the lowest limit of the process's control group and those above it.
func controlGroupMemory(readFile func(string) ([]byte, error)) int64 {
	limit := int64(unlimited)
	memberships, _ := readFile("/proc/self/cgroup") // only Linux has it
	for line := range strings.Lines(string(memberships)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || !path.IsAbs(fields[2]) {
			continue
		}
		controller := fields[1]
		group := fields[2]
		switch controller {
		case "": // version 2
			limit = min(limit, lowestLimit(readFile, "/sys/fs/cgroup", group, "memory.max"))
		case "memory":
			limit = min(limit, lowestLimit(readFile, "/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
		}
	}
	return limit
}

// lowestLimit returns the lowest number that a file holds in a control group and in those above it.
func lowestLimit(readFile func(string) ([]byte, error), root, group, file string) int64 {
	limit := int64(unlimited)
	for {
		text, _ := readFile(path.Join(root, group, file))
		if bytes, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
			limit = min(limit, bytes)
		}
		if group == "/" {
			return limit
		}
		group = path.Dir(group)
	}
}
