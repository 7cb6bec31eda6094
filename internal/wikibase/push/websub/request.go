package websub

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// FormType is the content type of a request to the hub.
const FormType = "application/x-www-form-urlencoded"

const (
	maxRequest  = 64 << 10
	maxCallback = 2000
	// maxSecret is the Recommendation's.
	maxSecret = 199

	subscribe   = "subscribe"
	unsubscribe = "unsubscribe"
)

var fields = []string{"hub.mode", "hub.topic", "hub.callback", "hub.secret", "hub.lease_seconds"}

// request is a well-formed request to the hub.
type request struct {
	Subscription
	mode string
	// topic is as the subscriber wrote it.
	topic string
	lease time.Duration
}

// ID names a subscription by its topic and callback, without giving the callback away.
func (s Subscription) ID() string {
	return fmt.Sprintf("%.12x", sha256.Sum256([]byte(strings.ToLower(s.Topic.URL())+" "+decodeUnreserved(s.Callback))))
}

func bad(format string, args ...any) error {
	return wire.Refuse(http.StatusBadRequest, format, args...)
}

func readForm(w http.ResponseWriter, r *http.Request) (map[string]string, error) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != FormType {
		return nil, wire.Refuse(http.StatusUnsupportedMediaType, "send the request as %s", FormType)
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequest))
	if err != nil {
		return nil, wire.Refuse(http.StatusRequestEntityTooLarge, "the request must arrive whole, in at most %d bytes", maxRequest)
	}
	return parseForm(string(body))
}

// parseForm ignores unknown fields even if they are malformed, which [url.ParseQuery] cannot.
func parseForm(body string) (map[string]string, error) {
	form := map[string]string{}
	for pair := range strings.SplitSeq(body, "&") {
		name, encoded, _ := strings.Cut(pair, "=")
		if name, _ = url.QueryUnescape(name); !slices.Contains(fields, name) {
			continue
		}
		value, err := url.QueryUnescape(encoded)
		if earlier, repeated := form[name]; err != nil {
			return nil, bad("%s is malformed; write %% as %%25", name)
		} else if repeated && earlier != value {
			return nil, bad("%s is given twice; send a request for each", name)
		}
		form[name] = value
	}
	return form, nil
}

// parse checks a form that was sent to the daemon at base.
func (h *Hub) parse(form map[string]string, base string) (r request, err error) {
	r.mode, r.topic, r.Secret = form["hub.mode"], form["hub.topic"], []byte(form["hub.secret"])
	if r.mode != subscribe && r.mode != unsubscribe {
		return r, bad("hub.mode must be subscribe or unsubscribe")
	}
	r.Topic = topic.Topic{Base: base, Atom: strings.Contains(r.topic, "?")}
	if !strings.EqualFold(decodeUnreserved(r.topic), decodeUnreserved(r.Topic.URL())) {
		return r, bad("hub.topic must be %s or %s", topic.Topic{Base: base}.URL(), topic.Topic{Base: base, Atom: true}.URL())
	}
	if r.Callback, err = h.parseCallback(form["hub.callback"]); err != nil || r.mode == unsubscribe {
		return r, err
	}
	if len(r.Secret) > maxSecret {
		return r, bad("hub.secret must be less than %d bytes long", maxSecret+1)
	}
	longest := uint64(h.MaxLease / time.Second)
	seconds, err := strconv.ParseUint(cmp.Or(form["hub.lease_seconds"], fmt.Sprint(longest)), 10, 63)
	if seconds == 0 || err != nil && !errors.Is(err, strconv.ErrRange) {
		return r, bad("hub.lease_seconds must be a whole number, 1 or more")
	}
	r.lease = time.Duration(min(seconds, longest)) * time.Second
	return r, nil
}

var (
	escape      = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	unreserved  = regexp.MustCompile(`^[A-Za-z0-9._~-]$`)
	unprintable = regexp.MustCompile(`[^!-~]+`)
)

// decodeUnreserved gives equal addresses one spelling.
func decodeUnreserved(address string) string {
	return escape.ReplaceAllStringFunc(address, func(escaped string) string {
		if plain, _ := url.PathUnescape(escaped); unreserved.MatchString(plain) {
			return plain
		}
		return strings.ToUpper(escaped)
	})
}

func (h *Hub) parseCallback(text string) (string, error) {
	text, _, _ = strings.Cut(text, "#")
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || len(text) > maxCallback {
		return "", bad("hub.callback must be an http or https address of at most %d bytes", maxCallback)
	}
	// This only saves the subscriber from waiting in vain. What counts is the check on connecting.
	if address, err := netip.ParseAddr(u.Hostname()); err == nil && !Allowed(address, h.Caller.listed) {
		return "", &wire.Refusal{Code: http.StatusForbidden, Err: ErrPrivate}
	}
	u.RawQuery = unprintable.ReplaceAllStringFunc(u.RawQuery, url.PathEscape)
	return u.String(), nil
}

// callbackWith adds parameters after the callback's own.
func (r request) callbackWith(parameters url.Values) string {
	separator := "&"
	if !strings.Contains(r.Callback, "?") {
		separator = "?"
	} else if strings.Index(r.Callback, "?") == len(r.Callback)-1 {
		separator = ""
	}
	return r.Callback + separator + parameters.Encode()
}
