package store

import (
	"cmp"
	"math"
	"math/bits"
)

// Head is the small part of a resource, which others read and mark. Times are nanoseconds since 1970.
type Head struct {
	// Known is false for a URL that is only named as a dependency.
	Known bool
	// Dirty may be true in error, and false in error only while a task is pending, here or on a dependency.
	Dirty bool
	// Timestamp orders the updates. The resource is dirty if a dependency's Changed is after its AsOf.
	Timestamp, AsOf, Changed int64
	// Rank is above the ranks of all dependencies, unless the task says to settle. No cycle can obey that.
	Rank int64
	// Users holds at least the shards with an edge to this resource, but for those that a task has yet to add.
	Users ShardSet

	Claim Claim
	Task  Task
}

// Claim is a dirty resource's dealings with workers.
type Claim struct {
	// Lease is 0 unless a worker holds the resource.
	Lease uint64
	// Until is the end of the lease, or of the delay after a failure.
	Until int64
	// Due is the newest change among the dependencies at the last pop.
	Due      int64
	Attempts uint32
	Parked   bool
	Failure  string
}

// Task is the work that a change has left to do on other rows. It is committed together with
// that change, which is how the engine does without transactions across shards.
type Task struct {
	// At is when the background may take the task, and 0 if there is none.
	At int64
	// Stamp is new with each addition, so that finishing older work does not clear it.
	Stamp uint64
	// Settle asks to compare the resource with its dependencies.
	// Reorder adds that this was done, and that their ranks are still in the way.
	Settle, Reorder bool
	// Withdrawn says that the resource was removed, so dependents may have become clean.
	Withdrawn bool

	// Dependents are visited in rounds: shard by shard through Left, being at After in Shard.
	// A change during a round adds to Again, so that the last dependents get their turn too.
	Round       uint64
	Left, Again ShardSet
	Shard       uint8
	After       ID
}

// ShardSet has a bit for each shard.
type ShardSet uint64

// SetOf returns the set of one shard.
func SetOf(shard int) ShardSet { return 1 << shard }

// Has reports whether the shard is a member.
func (s ShardSet) Has(shard int) bool { return s&SetOf(shard) != 0 }

// Next returns the first member from a shard on, wrapping round. The set must not be empty.
func (s ShardSet) Next(from int) int {
	return (from + bits.TrailingZeros64(bits.RotateLeft64(uint64(s), -from))) % MaxShards
}

// Reach returns all shards that may hold dependents.
func (h *Head) Reach() ShardSet { return h.Users | h.Task.Left | h.Task.Again }

// Queue is an ordered index of heads.
type Queue uint8

// The values are stored.
const (
	// None is not kept.
	None Queue = iota
	// Ready holds what may be popped, by timestamp.
	Ready
	// Held holds what is leased or delayed, by the end of that.
	Held
	// Shelf holds what is parked, by timestamp.
	Shelf
	// Tasks and Reorders hold the pending tasks, by [Task.At].
	Tasks
	Reorders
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

// Entries returns the head's place among the first three queues, and among the last two.
func (h *Head) Entries(id ID) (entries [2]Entry) {
	switch {
	case h.Claim.Until != 0:
		entries[0] = Entry{Held, h.Claim.Until, id}
	case h.Claim.Parked:
		entries[0] = Entry{Shelf, h.Timestamp, id}
	case h.Dirty:
		entries[0] = Entry{Ready, h.Timestamp, id}
	}
	switch {
	case h.Task.Reorder:
		entries[1] = Entry{Reorders, h.Task.At, id}
	case h.Task.At != 0:
		entries[1] = Entry{Tasks, h.Task.At, id}
	}
	return entries
}
