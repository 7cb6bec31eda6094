package search

import (
	"errors"
	"fmt"
)

// Kind says why a question has no answer. Kinds appear in JSON and in metrics, so they must not change.
type Kind string

// The kinds.
const (
	Invalid     Kind = "invalid"
	NotFound    Kind = "not_found"
	TooLarge    Kind = "too_large"
	TooSlow     Kind = "too_slow"
	Busy        Kind = "busy"
	Unavailable Kind = "unavailable"
)

// Error is a refusal that can be shown to whoever asked.
type Error struct {
	Message string `json:"error"`
	Kind    Kind   `json:"kind,omitempty"`
	// Typed is an unknown category as it was given, and Suggestions are titles near it.
	Typed       string   `json:"typed,omitempty"`
	Suggestions []string `json:"suggestions,omitzero"`
}

func (e *Error) Error() string { return e.Message }

// Refuse makes an error.
func Refuse(kind Kind, format string, args ...any) *Error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

func isNotFound(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Kind == NotFound
}
