package source

import (
	"errors"
	"time"
)

// Pending is the error of a call that has done a part of the work that its answer needs. It is no failure:
// the caller asks again, and may do other work first.
// Only Scan, ParentsFrom and the first call of a [LinkReader] return it.
type Pending struct {
	// Done is the number of pages that have been read. Total is about how many there are, or 0 if unknown.
	Done, Total int64
	// Left is about how long the rest will take, or 0 if unknown.
	Left time.Duration
}

func (*Pending) Error() string { return "the pages are still being listed" }

// IsPending reports whether err is a [Pending].
func IsPending(err error) bool {
	_, ok := errors.AsType[*Pending](err)
	return ok
}
