package capacity

import (
	"os"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheLowestLimitOfTheControlGroupsCounts(t *testing.T) {
	for want, files := range map[int64]map[string]string{
		unlimited: {},
		500: {
			"/proc/self/cgroup": "0::/system.slice/wikisync.service\n",
			"/sys/fs/cgroup/system.slice/wikisync.service/memory.max": "max\n",
			"/sys/fs/cgroup/system.slice/memory.max":                  "500\n",
			"/sys/fs/cgroup/memory.max":                               "900\n",
		},
		700: {
			"/proc/self/cgroup":                           "5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc\n",
			"/sys/fs/cgroup/memory/memory.limit_in_bytes": "700\n",
		},
	} {
		assert.Equal(t, want, controlGroupMemory(func(name string) ([]byte, error) {
			if text, found := files[name]; found {
				return []byte(text), nil
			}
			return nil, os.ErrNotExist
		}))
	}
}

func TestAServerGetsAQuarterOfTheMemory(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(64 << 20))
	assert.Equal(t, 16<<20, Memory(1<<30))
	assert.Equal(t, 1000, Memory(1000))
	assert.Equal(t, 64, Connections(4096))
	assert.Equal(t, 3, Connections(3))
}

func TestTheMachinesAvailableMemoryIsRead(t *testing.T) {
	for text, want := range map[string]int64{
		"MemTotal:  8000 kB\nMemFree: 10 kB\nMemAvailable:    3000 kB\n": 3000 << 10,
		"MemTotal:  8000 kB\n": unlimited,
		"MemAvailable: many\n": unlimited,
	} {
		assert.Equal(t, want, availableMemory(func(string) ([]byte, error) { return []byte(text), nil }), text)
	}
}

func TestAFolderThatIsNotThereYetHasTheDiskOfItsParent(t *testing.T) {
	free := FreeDisk(t.TempDir() + "/not/yet")
	assert.Positive(t, free)
	assert.Less(t, free, int64(unlimited))
}
