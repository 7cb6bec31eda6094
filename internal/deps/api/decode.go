package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/deps"
)

// The limits on a request.
const (
	MaxRequest = 32 << 20
	MaxBatch   = 10_000
)

const byteOrderMark = "\ufeff"

var (
	errMoreFollows     = deps.Invalidf("more follows the JSON value; put several updates in an array")
	errRequestTooLarge = &Error{
		Status:  http.StatusRequestEntityTooLarge,
		Message: fmt.Sprintf("the request has more than %d bytes; send it in parts", MaxRequest),
	}
)

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	if r.ContentLength > MaxRequest {
		return nil, errRequestTooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxRequest))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errRequestTooLarge
	}
	if err != nil {
		return nil, deps.Invalidf("the request was cut short: %v", err)
	}
	return trimJSON(body), nil
}

// trimJSON drops the blanks around a value, and the byte order mark that Windows programs put before it.
func trimJSON(text []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(text, []byte(byteOrderMark)))
}

// readRequest leaves the value as it is if the body is empty.
func readRequest(w http.ResponseWriter, r *http.Request, into any) error {
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	if len(body) == 0 {
		return nil
	}
	return Decode(body, into)
}

// Decode reads one JSON object that has no unknown field. Its errors are [deps.ErrInvalid].
func Decode(text []byte, into any) error {
	if !utf8.Valid(text) {
		return deps.Invalidf("the JSON is not UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	// A misspelt "dependencies" would otherwise drop them all.
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return explain(err, text, into)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errMoreFollows
	}
	return nil
}

// explain words the decoder's error for someone who knows nothing of Go.
func explain(err error, text []byte, into any) error {
	if isSyntaxError(err) {
		return deps.Invalidf("this is not complete JSON: %v", err)
	}
	if wrongType, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrongType.Field == "" {
			return deps.Invalidf("a JSON object is needed, not this %.40s", wrongType.Value)
		}
		return deps.Invalidf("%s cannot take this %.40s", wrongType.Field, wrongType.Value)
	}
	if _, isUpdate := into.(*deps.Update); isUpdate && hasBadTime(text) {
		return deps.Invalidf("a timestamp is not a string in RFC 3339, such as 2026-01-31T12:00:00Z")
	}
	return deps.Invalidf("%.200s", strings.TrimPrefix(err.Error(), "json: "))
}

func isSyntaxError(err error) bool {
	_, syntax := errors.AsType[*json.SyntaxError](err)
	return syntax || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// hasBadTime takes a complete JSON object, and decodes only the times of an update.
// The error for a time that is no string has no type by which it could be told from others.
func hasBadTime(object []byte) bool {
	var times struct {
		Timestamp time.Time `json:"timestamp"`
		AsOf      time.Time `json:"as_of"`
		Changed   time.Time `json:"changed"`
	}
	return json.NewDecoder(bytes.NewReader(object)).Decode(&times) != nil
}
