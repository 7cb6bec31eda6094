package capacity

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/metrics"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FreeMemory returns how many more bytes the process can take before the system would end it, or have to swap.
// Where nothing is known, that is the greatest number.
func FreeMemory() int64 {
	limit := min(ulimitMemory(), controlGroupMemory(os.ReadFile))
	return max(min(limit-usedMemory(), availableMemory(os.ReadFile)), 0)
}

// usedMemory returns what the Go runtime has taken from the system and has a use for.
func usedMemory() int64 {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64() - samples[2].Value.Uint64())
}

// availableMemory returns what the machine can give without swapping.
func availableMemory(readFile func(string) ([]byte, error)) int64 {
	text, _ := readFile("/proc/meminfo") // only Linux has it
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if len(fields) < 2 || fields[0] != "MemAvailable:" {
			continue
		}
		if kibibytes, err := strconv.ParseInt(fields[1], 10, 54); err == nil {
			return kibibytes << 10
		}
	}
	return unlimited
}

// FreeDisk returns the bytes that may still be written in a folder, which need not exist yet.
// Where that is not known, it is the greatest number.
func FreeDisk(dir string) int64 {
	disk, err := vfs.Default.GetDiskUsage(dir)
	if errors.Is(err, fs.ErrNotExist) && filepath.Dir(dir) != dir {
		return FreeDisk(filepath.Dir(dir))
	}
	if err != nil {
		return unlimited
	}
	return int64(min(disk.AvailBytes, unlimited))
}
