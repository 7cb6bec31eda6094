package websub

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"syscall"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const (
	callTimeout = 30 * time.Second
	// maxDrained is how much of the answer to a delivery is read, so that its connection can be used again.
	maxDrained = 4 << 10
	// maxEcho is ample for a challenge.
	maxEcho = 1 << 10
)

var (
	// ErrPrivate means that a callback leads to an address that strangers must not make the hub call.
	ErrPrivate = errors.New("the callback's address is not public; " +
		"the hub's operator can list its network in allow_callbacks")
	// ErrGone means that the subscriber has deleted its subscription.
	ErrGone = errors.New("the subscription is gone")
)

// Client calls callbacks. It judges the very address that it connects to, so a name cannot be
// made to lead elsewhere after a check. For the same reason it uses no proxy.
type Client struct {
	listed []netip.Prefix
	http   *http.Client
}

// NewClient returns a client that may reach public addresses and the listed networks.
func NewClient(listed []netip.Prefix) *Client {
	checkAddress := func(_, address string, _ syscall.RawConn) error {
		peer, err := netip.ParseAddrPort(address)
		if err != nil || !Allowed(peer.Addr(), listed) {
			return ErrPrivate
		}
		return nil
	}
	dialer := net.Dialer{Timeout: callTimeout, Control: checkAddress}
	transport := outbound.NewTransport()
	transport.Proxy = nil
	transport.DialContext = dialer.DialContext
	return &Client{listed: listed, http: outbound.NewClient(transport, callTimeout)}
}

// Close closes the idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Deliver posts the topic's content.
func (c *Client) Deliver(ctx context.Context, subscription Subscription, body []byte) error {
	header := subscription.Topic.Header(true)
	if len(subscription.Secret) > 0 {
		header.Set("X-Hub-Signature", wire.HMAC(string(subscription.Secret), body))
	}
	response, err := outbound.Do(ctx, c.http, http.MethodPost, subscription.Callback, header, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	outbound.Read(response, maxDrained)
	if outbound.Succeeded(response) {
		return nil
	}
	if response.StatusCode == http.StatusGone {
		return ErrGone
	}
	err = errors.New(outbound.Describe(response.StatusCode, ""))
	return outbound.WithRetryAfter(err, response)
}

// get returns the start of a callback's answer.
func (c *Client) get(ctx context.Context, address string) (string, error) {
	response, err := outbound.Do(ctx, c.http, http.MethodGet, address, nil, nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer := outbound.Read(response, maxEcho)
	if !outbound.Succeeded(response) {
		return "", errors.New(outbound.Describe(response.StatusCode, ""))
	}
	return string(answer), nil
}
