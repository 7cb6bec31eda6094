package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"regexp"
	"strings"

	"github.com/wikisync/wikisync/internal/base/secret"
)

// Access says who may use the HTTP interface.
type Access struct {
	// Token, if set, is needed for everything but the health checks.
	Token string
	// Hosts, if there are any, are the only Host names that are served. Each may have a port.
	Hosts []string
	// AllowOrigins are the origins whose pages may read the answers, as browsers write them, or just "*".
	AllowOrigins []string
}

// Format prints the settings with the token masked, whatever the verb.
func (a Access) Format(f fmt.State, verb rune) {
	type fields Access
	a.Token = secret.Mask(a.Token)
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(a))
}

// LogValue masks the token.
func (a Access) LogValue() slog.Value { return secret.LogValue(a) }

func accessKeys(a *Access) keys {
	return append(secretKeys("token", &a.Token),
		typed("hosts", &a.Hosts, parseServedHosts),
		typed("allow_origins", &a.AllowOrigins, parseOrigins),
	)
}

// asciiHostName is a name as it stands in a request, where one in another script has its xn-- form.
var asciiHostName = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*\.?$`)

// isRequestHost reports whether the text could be a Host header: a name or an address, with or without a port.
func isRequestHost(text string) bool {
	parsed, err := url.Parse("//" + text)
	if err != nil || parsed.Host != text || strings.HasSuffix(text, ":") {
		return false
	}
	if parsed.Port() != "" {
		if _, err := parsePort(parsed.Port()); err != nil {
			return false
		}
	}
	return strings.HasPrefix(text, "[") || asciiHostName.MatchString(parsed.Hostname())
}

func parseServedHosts(list string) ([]string, error) {
	invalid := errors.New("use names such as sync.example.org or localhost:8080, with commas between them; " +
		"leave out http:// and wildcards, and write a name in another script in its xn-- form")
	hosts := listItems(strings.ToLower(list))
	if len(hosts) == 0 {
		return nil, invalid
	}
	for i, host := range hosts {
		if address, err := netip.ParseAddr(host); err == nil && address.Is6() {
			hosts[i] = "[" + address.String() + "]"
		}
		if !isRequestHost(hosts[i]) {
			return nil, invalid
		}
	}
	return hosts, nil
}

func parseOrigins(list string) ([]string, error) {
	invalid := errors.New("use * alone for all, or origins such as https://wiki.example.org, " +
		"with no path or wildcard, and with commas between them")
	origins := listItems(strings.ToLower(list))
	if len(origins) == 0 {
		return nil, invalid
	}
	if len(origins) == 1 && origins[0] == "*" {
		return origins, nil
	}
	defaultPorts := map[string]string{"http": ":80", "https": ":443"}
	for i, origin := range origins {
		scheme, host, _ := strings.Cut(strings.TrimSuffix(origin, "/"), "://")
		defaultPort, known := defaultPorts[scheme]
		if !known || !isRequestHost(host) {
			return nil, invalid
		}
		origins[i] = scheme + "://" + strings.TrimSuffix(host, defaultPort)
	}
	return origins, nil
}
