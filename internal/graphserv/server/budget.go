package server

import "sync/atomic"

// budget counts the memory that clients make the server hold for them.
type budget struct {
	limit int64
	used  atomic.Int64
}

// share is one holder's part of a budget.
type share struct {
	budget *budget
	bytes  int
}

// resize records what the holder has now, and reports whether all together are within the limit.
func (s *share) resize(bytes int) bool {
	used := s.budget.used.Add(int64(bytes - s.bytes))
	s.bytes = bytes
	return used <= s.budget.limit
}
