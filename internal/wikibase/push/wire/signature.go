package wire

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// The headers of a signed request.
const (
	TimestampHeader = "Wikisync-Timestamp"
	SequenceHeader  = "Wikisync-Sequence"
	SignatureHeader = "Wikisync-Signature"
)

const (
	// Tolerance is how far a request's timestamp may be from the present.
	Tolerance = 5 * time.Minute
	// MaxSequence is the largest number that every JSON parser reads exactly.
	MaxSequence = 1<<53 - 1

	hmacPrefix = "sha256="
)

// HMAC returns "sha256=" and the HMAC-SHA256 of the text, in hexadecimal.
func HMAC(key string, text []byte) string {
	hash := hmac.New(sha256.New, []byte(key))
	hash.Write(text)
	return hmacPrefix + hex.EncodeToString(hash.Sum(nil))
}

// Signature is what the three headers of a signed request say.
type Signature struct {
	Sequence  uint64
	timestamp int64
	// macs has one for each of the sender's keys.
	macs []string
}

// mac takes the body by its hash, so that one body for many subscribers is read only once.
func mac(key string, timestamp int64, sequence uint64, bodyHash string) string {
	return HMAC(key, fmt.Appendf(nil, "%d.%d.%s", timestamp, sequence, bodyHash))
}

// Sign returns the headers of a request, with a signature for each key.
func Sign(keys []string, now time.Time, sequence uint64, body []byte) http.Header {
	return SignHash(keys, now, sequence, entity.Hash(body))
}

// SignHash is [Sign] for a body whose SHA-256 is known.
func SignHash(keys []string, now time.Time, sequence uint64, bodyHash string) http.Header {
	timestamp := now.Unix()
	var macs []string
	for _, key := range keys {
		macs = append(macs, mac(key, timestamp, sequence, bodyHash))
	}
	return http.Header{
		"Content-Type":  {JSONType},
		SignatureHeader: {strings.Join(macs, ", ")},
		TimestampHeader: {strconv.FormatInt(timestamp, 10)},
		SequenceHeader:  {strconv.FormatUint(sequence, 10)},
	}
}

// ReadSignature checks what can be checked before the body is read.
func ReadSignature(header http.Header, now time.Time) (Signature, error) {
	var macs []string
	for _, list := range header.Values(SignatureHeader) {
		macs = append(macs, strings.Fields(strings.ReplaceAll(list, ",", " "))...)
	}
	timestamp, timestampErr := strconv.ParseUint(header.Get(TimestampHeader), 10, 40)
	sequence, sequenceErr := strconv.ParseUint(header.Get(SequenceHeader), 10, 53)
	if len(macs) == 0 || timestampErr != nil || sequenceErr != nil {
		return Signature{}, fmt.Errorf("the request is not signed; it needs the headers %s, %s and %s",
			SignatureHeader, TimestampHeader, SequenceHeader)
	}
	signedAt := time.Unix(int64(timestamp), 0)
	if now.Sub(signedAt).Abs() > Tolerance {
		return Signature{}, fmt.Errorf("the request's timestamp is more than %v from the present; "+
			"if it is no replay, set both clocks", Tolerance)
	}
	return Signature{Sequence: sequence, timestamp: signedAt.Unix(), macs: macs}, nil
}

// ErrSignature means that no signature fits any key.
var ErrSignature = errors.New("the signature is wrong; give both sides the same secret")

// Verify succeeds if the request was signed with any of the keys.
func (s Signature) Verify(keys []string, body []byte) error {
	if !s.Fits(keys, entity.Hash(body)) {
		return ErrSignature
	}
	return nil
}

// Fits reports whether a body with that SHA-256 was signed with any of the keys.
func (s Signature) Fits(keys []string, bodyHash string) bool {
	for _, key := range keys {
		expected := []byte(mac(key, s.timestamp, s.Sequence, bodyHash))
		for _, given := range s.macs {
			if hmac.Equal([]byte(strings.ToLower(given)), expected) {
				return true
			}
		}
	}
	return false
}
