package server

import "sync/atomic"

// memoryBudget counts the memory that clients make the server hold for them.
type memoryBudget struct {
	limit int64
	used  atomic.Int64
}

// reservation is one holder's part of a budget.
type reservation struct {
	budget *memoryBudget
	bytes  int
}

// resize records what the holder has now, and reports whether all together are within the limit.
func (r *reservation) resize(bytes int) bool {
	used := r.budget.used.Add(int64(bytes - r.bytes))
	r.bytes = bytes
	return used <= r.budget.limit
}
