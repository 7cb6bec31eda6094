// Package trouble names the kinds of failure that an operator tells apart. The layer that meets
// a failure gives it a reason; status shows that reason as the wiki's condition.
package trouble

import (
	"errors"
	"fmt"
)

// The reasons. They appear in JSON output, so they must not change.
const (
	DatabaseUnreachable = "database unreachable"
	DatabaseDenied      = "database access denied"
	DatabaseMissing     = "database missing"
	DatabaseError       = "database error"
	SchemaUnknown       = "schema unknown"
	DumpUnreachable     = "dump unreachable"
	DumpUnusable        = "dump unusable"
	GraphUnreachable    = "graph server unreachable"
	GraphDenied         = "graph access denied"
	GraphMissing        = "graph missing"
	GraphInUse          = "graph in use"
	GraphError          = "graph error"
	IndexError          = "index error"
	TooLarge            = "too large"
	BadConfiguration    = "bad configuration"
	Other               = "error"
)

type errorWithReason struct {
	reason string
	error
}

func (r errorWithReason) Unwrap() error { return r.error }

// Errorf is [fmt.Errorf] with a reason.
func Errorf(reason, format string, args ...any) error {
	return errorWithReason{reason: reason, error: fmt.Errorf(format, args...)}
}

// Reason returns the outermost reason in err's chain, or [Other].
func Reason(err error) string {
	if r, ok := errors.AsType[errorWithReason](err); ok {
		return r.reason
	}
	return Other
}
