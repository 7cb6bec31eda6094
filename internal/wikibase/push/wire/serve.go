package wire

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/web/access"
)

// Reply writes a value of this package.
func Reply(w http.ResponseWriter, code int, value any) {
	w.Header().Set("Content-Type", JSONType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(code)
	_, _ = w.Write(append(Marshal(value), '\n')) // it fails only if the client has gone
}

// Refusal is an error with its HTTP status.
type Refusal struct {
	Code int
	Err  error
}

func (r *Refusal) Error() string { return r.Err.Error() }

// Refuse makes a [Refusal].
func Refuse(code int, format string, args ...any) error {
	return &Refusal{Code: code, Err: fmt.Errorf(format, args...)}
}

// ReplyError writes an error. One that is no [Refusal] is taken for passing trouble,
// whose details are only for those who have the token.
func ReplyError(w http.ResponseWriter, r *http.Request, err error) {
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok {
		explanation := access.Explain(r.Context(), err)
		refusal = &Refusal{Code: http.StatusServiceUnavailable, Err: errors.New(explanation)}
	}
	if wait, ok := errors.AsType[*outbound.Wait](err); ok && wait.For > 0 {
		w.Header().Set("Retry-After", fmt.Sprintf("%.0f", math.Ceil(wait.For.Seconds())))
	}
	if refusal.Code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", SignatureHeader)
	}
	Reply(w, refusal.Code, Answer{Error: refusal.Error()})
}

// ReadSigned returns the body of a request that is signed with one of the keys and no longer than limit.
func ReadSigned(
	w http.ResponseWriter, r *http.Request, keys []string, limit int64,
) (_ Signature, body []byte, _ error) {
	tooLarge := Refuse(http.StatusRequestEntityTooLarge, "the body has more than %d bytes; send less at a time", limit)
	if r.ContentLength > limit {
		return Signature{}, nil, tooLarge
	}
	signature, err := ReadSignature(r.Header, time.Now())
	if err != nil {
		return Signature{}, nil, &Refusal{Code: http.StatusUnauthorized, Err: err}
	}
	body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return Signature{}, nil, tooLarge
	}
	if err != nil {
		return Signature{}, nil, Refuse(http.StatusBadRequest, "the body was cut short")
	}
	if err := signature.Verify(keys, body); err != nil {
		return Signature{}, nil, &Refusal{Code: http.StatusUnauthorized, Err: err}
	}
	return signature, body, nil
}
