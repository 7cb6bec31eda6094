package websub

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
)

// Subscription is a verified subscription, as it is stored.
type Subscription struct {
	Topic    topic.Topic `json:"topic"`
	Callback string      `json:"callback"`
	// Secret is in bytes, which JSON keeps as they are even if they are no UTF-8.
	Secret  []byte    `json:"secret,omitempty"`
	Expires time.Time `json:"expires"`
}

// ID names a subscription by its topic and callback, without giving the callback away.
func (s Subscription) ID() string {
	key := strings.ToLower(s.Topic.URL()) + " " + decodeUnreserved(s.Callback)
	return fmt.Sprintf("%.12x", sha256.Sum256([]byte(key)))
}

var (
	percentEscape = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	unreserved    = regexp.MustCompile(`^[A-Za-z0-9._~-]$`)
)

// decodeUnreserved gives equal addresses one spelling.
func decodeUnreserved(address string) string {
	return percentEscape.ReplaceAllStringFunc(address, func(escaped string) string {
		plain, _ := url.PathUnescape(escaped) // the pattern matches only what can be decoded
		if unreserved.MatchString(plain) {
			return plain
		}
		return strings.ToUpper(escaped)
	})
}
