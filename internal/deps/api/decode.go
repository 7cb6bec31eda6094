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

var errMoreFollows = deps.Invalidf("more follows the JSON value; put several updates in an array")

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	tooLarge := &Error{http.StatusRequestEntityTooLarge, fmt.Sprintf("the request has more than %d bytes; send it in parts", MaxRequest)}
	if r.ContentLength > MaxRequest {
		return nil, tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxRequest))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if err != nil {
		return nil, deps.Invalidf("the request was cut short: %v", err)
	}
	return bytes.TrimSpace(bytes.TrimPrefix(body, []byte(byteOrderMark))), nil
}

// readRequest leaves the value as it is if the body is empty.
func readRequest(w http.ResponseWriter, r *http.Request, into any) error {
	body, err := readBody(w, r)
	if err != nil || len(body) == 0 {
		return err
	}
	return Decode(body, into)
}

func strictDecoder(text []byte) *json.Decoder {
	decoder := json.NewDecoder(bytes.NewReader(text))
	// A misspelt "dependencies" would otherwise drop them all.
	decoder.DisallowUnknownFields()
	return decoder
}

// Decode reads one JSON object that has no unknown field. Its errors are [deps.ErrInvalid].
func Decode(text []byte, into any) error {
	if !utf8.Valid(text) {
		return deps.Invalidf("the JSON is not UTF-8")
	}
	decoder := strictDecoder(text)
	if err := decoder.Decode(into); err != nil {
		return explain(err)
	}
	return checkEnd(decoder)
}

func checkEnd(decoder *json.Decoder) error {
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errMoreFollows
	}
	return nil
}

func isSyntaxError(err error) bool {
	_, syntax := errors.AsType[*json.SyntaxError](err)
	return syntax || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

func explain(err error) error {
	wrong, isWrong := errors.AsType[*json.UnmarshalTypeError](err)
	_, isTime := errors.AsType[*time.ParseError](err)
	switch {
	case isSyntaxError(err):
		return deps.Invalidf("this is not complete JSON: %v", err)
	case isWrong && wrong.Field == "":
		return deps.Invalidf("a JSON object is needed, not this %.40s", wrong.Value)
	case isWrong:
		return deps.Invalidf("%s cannot take this %.40s", wrong.Field, wrong.Value)
	case isTime || strings.HasPrefix(err.Error(), "Time."):
		return deps.Invalidf("a timestamp is not a string in RFC 3339, such as 2026-01-31T12:00:00Z")
	}
	return deps.Invalidf("%.200s", strings.TrimPrefix(err.Error(), "json: "))
}
