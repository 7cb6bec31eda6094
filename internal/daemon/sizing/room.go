package sizing

import (
	"fmt"
	"sync"

	"github.com/wikisync/wikisync/internal/base/capacity"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
)

const (
	// negligible is a need so small that the error of the estimate, and the program's own ups and downs, outweigh it.
	negligible = 32 << 20
	// spareDisk is what an import must leave for the records of the other wikis.
	spareDisk = 128 << 20

	anyway = "or set force_import = true to try anyway"
)

// Room is the memory and the disk that the imports of one daemon share. It is safe for concurrent use.
type Room struct {
	dir        string
	freeMemory func() int64
	freeDisk   func() int64

	mu sync.Mutex
	// reserved has the needs of the imports under way.
	reserved map[string]Need
}

// NewRoom returns the room of a state folder.
func NewRoom(dir string) *Room {
	return &Room{
		dir:        dir,
		freeMemory: capacity.FreeMemory,
		freeDisk:   func() int64 { return capacity.FreeDisk(dir) },
		reserved:   map[string]Need{},
	}
}

// Check says why an import cannot fit even by itself.
func (r *Room) Check(size source.Size, isEmbedded bool) error {
	return r.check(size, NeedOf(size, isEmbedded), Need{})
}

// Reserve admits a wiki's import if it fits beside those under way. They count in full until they are released.
func (r *Room) Reserve(wiki string, size source.Size, isEmbedded bool) error {
	need := NeedOf(size, isEmbedded)
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.reserved, wiki)
	var others Need
	for _, other := range r.reserved {
		others.Memory += other.Memory
		others.Disk += other.Disk
	}
	if err := r.check(size, need, others); err != nil {
		return err
	}
	r.reserved[wiki] = need
	return nil
}

// Release ends a wiki's reservation, if it has one.
func (r *Room) Release(wiki string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.reserved, wiki)
}

func (r *Room) check(size source.Size, need, others Need) error {
	refuse := func(format string, args ...any) error {
		return trouble.Errorf(trouble.TooLarge, "the import of about %d pages and %d links %s",
			size.Pages, size.Links, fmt.Sprintf(format, args...))
	}
	if max(need.Memory, need.Disk) <= negligible {
		return nil
	}
	memory := r.freeMemory()
	disk := max(r.freeDisk()-spareDisk, 0)
	switch {
	case need.Memory > max(memory, negligible):
		return refuse("needs about %s of memory, and %s are free; give wikisync more, set namespaces = 14, "+
			"use a graph server on another machine, %s", amount(need.Memory), amount(memory), anyway)
	case need.Disk > disk:
		return refuse("needs about %s of disk in %s, and %s can be spared; make room, change [state] dir, "+
			"set namespaces = 14, %s", amount(need.Disk), r.dir, amount(disk), anyway)
	case others.Memory > 0 && need.Memory+others.Memory > memory, need.Disk+others.Disk > disk:
		return refuse("does not fit beside the imports under way; it is tried again after them")
	}
	return nil
}

// FreeDisk returns the free space in the state folder.
func (r *Room) FreeDisk() int64 { return r.freeDisk() }

// HasMoreDiskThan reports whether enough space has been freed to be worth another try.
func (r *Room) HasMoreDiskThan(before int64) bool { return r.freeDisk()-before > spareDisk }

// CheckDisk refuses to let work of unknown size use up the disk, given what was free when it began.
func (r *Room) CheckDisk(before int64) error {
	free := r.freeDisk()
	if free >= spareDisk || before-free <= negligible {
		return nil
	}
	return trouble.Errorf(trouble.TooLarge, "reading the dump takes more than the %s of disk that were free in %s; "+
		"make room, or change [state] dir", amount(before), r.dir)
}
