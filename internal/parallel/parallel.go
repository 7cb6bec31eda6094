// Package parallel runs parts of one step side by side, and keeps their panics within reach of its supervisor.
package parallel

import "cmp"

// Both runs two functions side by side. A panic in either surfaces here, after both have ended.
func Both(first, second func() error) (err error) {
	var firstErr error
	ended := make(chan any)
	go func() {
		defer func() { ended <- recover() }()
		firstErr = first()
	}()
	defer func() {
		if cause := <-ended; cause != nil {
			panic(cause)
		}
		err = cmp.Or(err, firstErr)
	}()
	return second()
}
