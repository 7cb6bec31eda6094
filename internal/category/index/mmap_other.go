//go:build !unix

package index

import "errors"

func mapIntoMemory(uintptr, int) (*mapping, error) { return nil, errors.ErrUnsupported }
