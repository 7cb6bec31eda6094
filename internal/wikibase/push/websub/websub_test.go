package websub

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The Recommendation's rules are tested on the whole hub, in the package push.

func TestAllowed(t *testing.T) {
	allowed := func(address string, listed ...string) bool {
		return Allowed(netip.MustParseAddr(address), networks(listed...))
	}
	for address := range strings.FieldsSeq(`127.0.0.1 127.9.9.9 ::1 0.0.0.0 0.1.2.3 :: 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1
		169.254.1.1 fe80::1 fe80::1%eth0 fd00::1 fec0::1 100.64.0.1 198.18.0.1 192.0.0.8 224.0.0.1 ff02::1 255.255.255.255 240.0.0.1
		::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1:: 2001::1 2001:db8::1`) {
		assert.False(t, allowed(address), address)
	}
	for address := range strings.FieldsSeq(`11.0.0.1 172.32.0.1 100.128.0.1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1 2a00::1`) {
		assert.True(t, allowed(address), address)
	}
	assert.True(t, allowed("127.0.0.1", "127.0.0.0/8"))
	assert.True(t, allowed("::ffff:127.0.0.1", "127.0.0.0/8"))
	assert.True(t, allowed("fe80::1%eth0", "fe80::/64"))
	assert.False(t, allowed("::1", "127.0.0.0/8"))
	assert.False(t, allowed("10.0.1.1", "10.0.0.0/24"))
	assert.False(t, Allowed(netip.Addr{}, nil))
}

func TestTheAddressIsJudgedOnConnecting(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer server.Close()
	for _, callback := range []string{server.URL, strings.Replace(server.URL, "127.0.0.1", "localhost", 1)} {
		s, before := Subscription{Callback: callback}, calls.Load()
		assert.ErrorIs(t, NewClient(nil).Deliver(t.Context(), s, nil), ErrPrivate)
		assert.ErrorIs(t, NewClient(networks("127.0.0.2/32")).Deliver(t.Context(), s, nil), ErrPrivate)
		assert.Equal(t, before, calls.Load())
		assert.NoError(t, NewClient(networks("127.0.0.0/8")).Deliver(t.Context(), s, nil))
	}
}

func TestRates(t *testing.T) {
	var r rateLimiter
	now := time.Now()
	for _, c := range []struct {
		remote string
		want   bool
	}{
		{"192.0.2.1:1", true}, {"192.0.2.1:2", true}, {"[::ffff:192.0.2.1]:3", false}, {"192.0.2.2:1", true},
		{"[2001:db8::1]:1", true}, {"[2001:db8::2]:1", true}, {"[2001:db8::3]:1", false}, {"[2001:db8:0:1::1]:1", true},
	} {
		assert.Equal(t, c.want, r.allow(c.remote, 2, now), c.remote)
	}
	assert.True(t, r.allow("192.0.2.1:1", 2, now.Add(time.Minute)))
}

func FuzzRequest(f *testing.F) {
	f.Add("hub.mode=subscribe&hub.topic=http://hub.example/changes&hub.callback=http://tool.example/?a=%2541+b&x=%zz&hub.lease_seconds=9")
	hub := NewHub(Options{Client: NewClient(nil), MaxLease: time.Hour})
	f.Fuzz(func(t *testing.T, body string) {
		form, err := parseForm(body)
		if err != nil {
			return
		}
		if r, err := hub.parse(form, "http://hub.example"); err == nil {
			address := r.callbackWith(url.Values{"hub.mode": {r.mode}})
			require.NotContains(t, address, " ")
			require.True(t, r.mode == unsubscribe || r.lease > 0 && r.lease <= time.Hour)
		}
	})
}
