package websub

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const callTimeout = 30 * time.Second

var (
	// ErrPrivate means that a callback leads to an address that strangers must not make the hub call.
	ErrPrivate = errors.New("the callback's address is not public; the hub's operator can list its network in allow_callbacks")
	// ErrGone means that the subscriber has deleted its subscription.
	ErrGone = errors.New("the subscription is gone")
)

// The networks, beyond those that netip knows, that are not the public internet's.
var (
	reserved = networks("0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "198.18.0.0/15",
		"198.51.100.0/24", "203.0.113.0/24", "240.0.0.0/4", "2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20")
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
)

func networks(texts ...string) (all []netip.Prefix) {
	for _, text := range texts {
		all = append(all, netip.MustParsePrefix(text))
	}
	return all
}

// Allowed reports whether a callback may be at an address: a public one, or one in the listed networks.
func Allowed(address netip.Addr, listed []netip.Prefix) bool {
	address = address.WithZone("").Unmap()
	in := func(network netip.Prefix) bool { return network.Contains(address) }
	if slices.ContainsFunc(listed, in) {
		return true
	} else if nat64.Contains(address) {
		bytes := address.As16()
		return Allowed(netip.AddrFrom4([4]byte(bytes[12:])), nil)
	}
	return address.IsGlobalUnicast() && !address.IsPrivate() && (address.Is4() || in(globalIPv6)) && !slices.ContainsFunc(reserved, in)
}

// Caller calls callbacks. It judges the very address that it connects to, so a name cannot be
// made to lead elsewhere after a check. For the same reason it uses no proxy.
type Caller struct {
	listed []netip.Prefix
	client *http.Client
}

// NewCaller returns a caller that may also reach the listed networks.
func NewCaller(listed []netip.Prefix) *Caller {
	dialer := net.Dialer{Timeout: callTimeout, Control: func(_, address string, _ syscall.RawConn) error {
		if peer, err := netip.ParseAddrPort(address); err != nil || !Allowed(peer.Addr(), listed) {
			return ErrPrivate
		}
		return nil
	}}
	transport := outbound.NewTransport()
	transport.Proxy, transport.DialContext = nil, dialer.DialContext
	return &Caller{listed, outbound.NewClient(transport, callTimeout)}
}

// Close closes the idle connections.
func (c *Caller) Close() { c.client.CloseIdleConnections() }

// Subscription is a verified subscription, as it is stored.
type Subscription struct {
	Topic    topic.Topic `json:"topic"`
	Callback string      `json:"callback"`
	// Secret is in bytes, which JSON keeps as they are even if they are no UTF-8.
	Secret  []byte    `json:"secret,omitempty"`
	Expires time.Time `json:"expires"`
}

// Deliver posts the topic's content.
func (c *Caller) Deliver(ctx context.Context, s Subscription, body []byte) error {
	header := s.Topic.Header(true)
	if len(s.Secret) > 0 {
		header.Set("X-Hub-Signature", wire.HMAC(string(s.Secret), body))
	}
	response, err := outbound.Do(ctx, c.client, http.MethodPost, s.Callback, header, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	outbound.Read(response, 4<<10)
	switch code := response.StatusCode; {
	case code/100 == 2:
		return nil
	case code == http.StatusGone:
		return ErrGone
	}
	return outbound.WithRetryAfter(errors.New(outbound.Describe(response.StatusCode, "")), response)
}
