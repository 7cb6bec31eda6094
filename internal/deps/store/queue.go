package store

import (
	"cmp"
	"math"
)

// Queue is an ordered index of heads.
type Queue uint8

// The values are stored.
const (
	// NoQueue is the queue of the zero entry, which is not kept.
	NoQueue Queue = iota
	// ReadyQueue holds what may be popped, by timestamp.
	ReadyQueue
	// HeldQueue holds what is leased or delayed, by the end of that.
	HeldQueue
	// ParkedQueue holds what is parked, by timestamp.
	ParkedQueue
	// TaskQueue holds the pending tasks that need no reordering, by [Task.At].
	TaskQueue
	// ReorderQueue holds the other tasks, in the same order.
	ReorderQueue
)

// Entry is a head's place in a queue.
type Entry struct {
	Queue    Queue
	Position int64
	ID       ID
}

// Start returns what comes before every entry of the queue.
func (q Queue) Start() Entry { return Entry{Queue: q, Position: math.MinInt64} }

// CompareEntries orders the entries of one queue.
func CompareEntries(a, b Entry) int {
	return cmp.Or(cmp.Compare(a.Position, b.Position), CompareIDs(a.ID, b.ID))
}

// Entries returns the head's two places in the queues. Either may be the zero entry.
func (h *Head) Entries(id ID) [2]Entry { return [2]Entry{h.rebuildEntry(id), h.TaskEntry(id)} }

// rebuildEntry returns the head's place among the resources that wait for a worker, or have one.
func (h *Head) rebuildEntry(id ID) Entry {
	switch {
	case h.Claim.Until != 0:
		return Entry{Queue: HeldQueue, Position: h.Claim.Until, ID: id}
	case h.Claim.Parked:
		return Entry{Queue: ParkedQueue, Position: h.Timestamp, ID: id}
	case h.Dirty:
		return Entry{Queue: ReadyQueue, Position: h.Timestamp, ID: id}
	}
	return Entry{}
}

// TaskEntry returns the place of the head's task, or the zero entry if it has none.
func (h *Head) TaskEntry(id ID) Entry {
	switch {
	case h.Task.Reorder:
		return Entry{Queue: ReorderQueue, Position: h.Task.At, ID: id}
	case h.Task.At != 0:
		return Entry{Queue: TaskQueue, Position: h.Task.At, ID: id}
	}
	return Entry{}
}
