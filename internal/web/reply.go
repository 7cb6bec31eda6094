package web

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
)

const (
	jsonType = "application/json"
	textType = "text/plain"
	// retrySeconds is the wait suggested after a refusal that will pass.
	retrySeconds = 2
	// sendTimeout is how long a client may take to read an answer.
	sendTimeout = 2 * time.Minute
)

var statusCodes = map[search.Kind]int{
	search.Invalid:     http.StatusBadRequest,
	search.NotFound:    http.StatusNotFound,
	search.TooLarge:    http.StatusUnprocessableEntity,
	search.Busy:        http.StatusTooManyRequests,
	search.Unavailable: http.StatusServiceUnavailable,
	search.TooSlow:     http.StatusGatewayTimeout,
}

// writeError sends a refusal. Any other error counts as trouble that will pass.
func writeError(w http.ResponseWriter, err error) {
	refusal, ok := errors.AsType[*search.Error](err)
	if !ok {
		refusal = search.Refuse(search.Unavailable, "%v", err)
	}
	if refusal.Kind == search.Busy || refusal.Kind == search.Unavailable {
		w.Header().Set("Retry-After", strconv.Itoa(retrySeconds))
	}
	writeJSON(w, statusCodes[refusal.Kind], refusal)
}

func writeJSON(w http.ResponseWriter, code int, value any) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}

// stream sends an answer that may be long, and gives up on a client that does not take it.
func stream(w http.ResponseWriter, mediaType string, write func(io.Writer) error) {
	w.Header().Set("Content-Type", mediaType)
	// The server lifts the deadline after the request.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(sendTimeout))
	_ = write(w)
}

// asJSON makes a handler of a function that returns what to send.
func asJSON(answer func(*request) (any, error)) handler {
	return func(w http.ResponseWriter, r *request) error {
		value, err := answer(r)
		if err != nil {
			return err
		}
		writeJSON(w, http.StatusOK, value)
		return nil
	}
}

// describeInHeaders repeats what an answer says of itself, for the formats that have no room for it.
func describeInHeaders(header http.Header, about search.About) {
	header.Set("Wikisync-Partial", strconv.FormatBool(about.Partial))
	if lag := about.Freshness.LagSeconds; lag != nil {
		header.Set("Wikisync-Lag-Seconds", strconv.FormatFloat(*lag, 'f', -1, 64))
	}
	for _, warning := range about.Warnings {
		header.Add("Wikisync-Warning", strconv.QuoteToASCII(warning))
	}
}
