// Package parallel has what concurrent work needs everywhere: running two parts of a step side
// by side, with their panics in reach of its supervisor, and waiting until it is stopped.
package parallel

import "cmp"

// Both runs two functions side by side. A panic in either surfaces here, after both have ended.
// If both fail, it returns the error of the second.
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
