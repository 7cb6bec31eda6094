package api

import (
	"errors"
	"net/http"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/web/access"
)

// Error is a refusal, with its HTTP status.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Is makes the engine's errors known again on the client's side.
func (e *Error) Is(target error) bool { return errorStatuses[target] == e.Status }

var errorStatuses = map[error]int{
	deps.ErrInvalid: http.StatusBadRequest,
	deps.ErrUnknown: http.StatusNotFound,
	deps.ErrNoLease: http.StatusConflict,
}

func storeUnavailable(cause string) *Error {
	return &Error{Status: http.StatusServiceUnavailable, Message: "the store is unavailable; try again: " + cause}
}

func writeError(w http.ResponseWriter, r *http.Request, err error) {
	refusal := refusalFor(r, err)
	writeJSON(w, refusal.Status, refusal)
}

// refusalFor takes any error that is not the caller's doing for a failure of the store.
func refusalFor(r *http.Request, err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	for kind, status := range errorStatuses {
		if errors.Is(err, kind) {
			return &Error{Status: status, Message: err.Error()}
		}
	}
	return storeUnavailable(access.Explain(r.Context(), err))
}
