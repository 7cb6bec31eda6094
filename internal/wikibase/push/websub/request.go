package websub

import (
	"errors"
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
)

// The values of hub.mode in a request.
const (
	subscribe   = "subscribe"
	unsubscribe = "unsubscribe"
)

var formFields = []string{"hub.mode", "hub.topic", "hub.callback", "hub.secret", "hub.lease_seconds"}

// request is a well-formed request to the hub.
type request struct {
	Subscription
	mode string
	// topicAsGiven is how the subscriber wrote the topic's address.
	topicAsGiven string
	lease        time.Duration
}

func badRequest(format string, args ...any) error {
	return wire.Refuse(http.StatusBadRequest, format, args...)
}

func readForm(w http.ResponseWriter, r *http.Request) (map[string]string, error) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if mediaType != FormType {
		return nil, wire.Refuse(http.StatusUnsupportedMediaType, "send the request as %s", FormType)
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequest))
	if err != nil {
		return nil, wire.Refuse(http.StatusRequestEntityTooLarge,
			"the request must arrive whole, in at most %d bytes", maxRequest)
	}
	return parseForm(string(body))
}

// parseForm ignores unknown fields even if they are malformed, which [url.ParseQuery] cannot.
func parseForm(body string) (map[string]string, error) {
	form := map[string]string{}
	for pair := range strings.SplitSeq(body, "&") {
		encodedName, encodedValue, _ := strings.Cut(pair, "=")
		name, err := url.QueryUnescape(encodedName)
		if err != nil || !slices.Contains(formFields, name) {
			continue
		}
		value, err := url.QueryUnescape(encodedValue)
		if err != nil {
			return nil, badRequest("%s is malformed; write %% as %%25", name)
		}
		if earlier, repeated := form[name]; repeated && earlier != value {
			return nil, badRequest("%s is given twice; send a request for each", name)
		}
		form[name] = value
	}
	return form, nil
}

// parse checks a form that was sent to the daemon at base.
func (h *Hub) parse(form map[string]string, base string) (request, error) {
	req := request{mode: form["hub.mode"], topicAsGiven: form["hub.topic"]}
	if req.mode != subscribe && req.mode != unsubscribe {
		return request{}, badRequest("hub.mode must be subscribe or unsubscribe")
	}
	var err error
	req.Topic, err = parseTopic(req.topicAsGiven, base)
	if err != nil {
		return request{}, err
	}
	req.Callback, err = h.parseCallback(form["hub.callback"])
	if err != nil {
		return request{}, err
	}
	if req.mode == unsubscribe {
		return req, nil
	}
	req.Secret = []byte(form["hub.secret"])
	if len(req.Secret) > maxSecret {
		return request{}, badRequest("hub.secret must be less than %d bytes long", maxSecret+1)
	}
	req.lease, err = parseLease(form["hub.lease_seconds"], h.MaxLease)
	if err != nil {
		return request{}, err
	}
	return req, nil
}

func parseTopic(text, base string) (topic.Topic, error) {
	asJSON := topic.Topic{Base: base}
	asAtom := topic.Topic{Base: base, Atom: true}
	meant := asJSON
	if strings.Contains(text, "?") {
		meant = asAtom
	}
	if !strings.EqualFold(decodeUnreserved(text), decodeUnreserved(meant.URL())) {
		return topic.Topic{}, badRequest("hub.topic must be %s or %s", asJSON.URL(), asAtom.URL())
	}
	return meant, nil
}

// parseLease gives the longest lease to a subscriber that asks for none, or for more.
func parseLease(text string, longest time.Duration) (time.Duration, error) {
	maxSeconds := uint64(longest / time.Second)
	if text == "" {
		text = strconv.FormatUint(maxSeconds, 10)
	}
	seconds, err := strconv.ParseUint(text, 10, 63)
	// A number that is out of range comes back as the largest one.
	isNumber := err == nil || errors.Is(err, strconv.ErrRange)
	if !isNumber || seconds == 0 {
		return 0, badRequest("hub.lease_seconds must be a whole number, 1 or more")
	}
	return time.Duration(min(seconds, maxSeconds)) * time.Second, nil
}

var unprintable = regexp.MustCompile(`[^!-~]+`)

func (h *Hub) parseCallback(text string) (string, error) {
	text, _, _ = strings.Cut(text, "#")
	callback, err := url.Parse(text)
	if err != nil || !isWebAddress(callback) || len(text) > maxCallback {
		return "", badRequest("hub.callback must be an http or https address of at most %d bytes", maxCallback)
	}
	// This only saves the subscriber from waiting in vain. What counts is the check on connecting.
	address, err := netip.ParseAddr(callback.Hostname())
	if err == nil && !Allowed(address, h.Client.listed) {
		return "", &wire.Refusal{Code: http.StatusForbidden, Err: ErrPrivate}
	}
	callback.RawQuery = unprintable.ReplaceAllStringFunc(callback.RawQuery, url.PathEscape)
	return callback.String(), nil
}

func isWebAddress(u *url.URL) bool {
	return (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
}

// callbackWith adds parameters after the callback's own.
func (r request) callbackWith(parameters url.Values) string {
	address, query, _ := strings.Cut(r.Callback, "?")
	if query != "" {
		query += "&"
	}
	return address + "?" + query + parameters.Encode()
}
