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

	method = "sha256="
)

// HMAC returns "sha256=" and the HMAC-SHA256 of the text, in hexadecimal.
func HMAC(key string, text []byte) string {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(text)
	return method + hex.EncodeToString(mac.Sum(nil))
}

// Seal is what a request says of itself in its headers.
type Seal struct {
	Sequence   uint64
	timestamp  int64
	signatures []string
}

// sign takes the body by its hash, so that one body for many subscribers is read only once.
func (s Seal) sign(key, bodyHash string) string {
	return HMAC(key, fmt.Appendf(nil, "%d.%d.%s", s.timestamp, s.Sequence, bodyHash))
}

// Sign returns the headers of a request, with a signature for each key.
func Sign(keys []string, now time.Time, sequence uint64, body []byte) http.Header {
	return SignHash(keys, now, sequence, entity.Hash(body))
}

// SignHash is [Sign] for a body whose SHA-256 is known.
func SignHash(keys []string, now time.Time, sequence uint64, bodyHash string) http.Header {
	s := Seal{Sequence: sequence, timestamp: now.Unix()}
	for _, key := range keys {
		s.signatures = append(s.signatures, s.sign(key, bodyHash))
	}
	return http.Header{
		"Content-Type": {JSONType}, SignatureHeader: {strings.Join(s.signatures, ", ")},
		TimestampHeader: {strconv.FormatInt(s.timestamp, 10)}, SequenceHeader: {strconv.FormatUint(sequence, 10)},
	}
}

// ReadSeal checks what can be checked before the body is read.
func ReadSeal(header http.Header, now time.Time) (Seal, error) {
	signatures := strings.Fields(strings.ReplaceAll(strings.Join(header.Values(SignatureHeader), ","), ",", " "))
	timestamp, badTime := strconv.ParseUint(header.Get(TimestampHeader), 10, 40)
	sequence, badSequence := strconv.ParseUint(header.Get(SequenceHeader), 10, 53)
	if len(signatures) == 0 || badTime != nil || badSequence != nil {
		return Seal{}, fmt.Errorf("the request is not signed; it needs the headers %s, %s and %s", SignatureHeader, TimestampHeader, SequenceHeader)
	}
	if now.Sub(time.Unix(int64(timestamp), 0)).Abs() > Tolerance {
		return Seal{}, fmt.Errorf("the request's timestamp is more than %v from the present; if it is no replay, set both clocks", Tolerance)
	}
	return Seal{sequence, int64(timestamp), signatures}, nil
}

// ErrSignature means that no signature fits any key.
var ErrSignature = errors.New("the signature is wrong; give both sides the same secret")

// Verify succeeds if any signature was made with any of the keys.
func (s Seal) Verify(keys []string, body []byte) error {
	bodyHash := entity.Hash(body)
	for _, key := range keys {
		right := []byte(s.sign(key, bodyHash))
		for _, signature := range s.signatures {
			if hmac.Equal([]byte(strings.ToLower(signature)), right) {
				return nil
			}
		}
	}
	return ErrSignature
}
