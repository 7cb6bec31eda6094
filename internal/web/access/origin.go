package access

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

var crossOrigin = http.NewCrossOriginProtection()

// IsCrossOriginWrite reports whether a browser says that a write comes from a page of another origin.
func IsCrossOriginWrite(r *http.Request) bool { return crossOrigin.Check(r) != nil }

// IsForeignWrite reports whether a write comes from a web page that may be anyone's.
//
// An Origin that agrees with the Host proves nothing, since a page's owner can make its name resolve to our
// address. So the Host must also be one that nobody else controls: an address, localhost, or one of ownHosts.
// Programs, which send neither Origin nor Sec-Fetch-Site, may use any name.
func IsForeignWrite(r *http.Request, ownHosts []string) bool {
	isRead := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
	fromBrowser := r.Header.Get("Origin") != "" || r.Header.Get("Sec-Fetch-Site") != ""
	if isRead || !fromBrowser {
		return false
	}
	name, _ := splitHost(r.Host)
	_, err := netip.ParseAddr(name)
	isOwn := err == nil || name == "localhost" || HostListed(r.Host, ownHosts)
	return !isOwn || IsCrossOriginWrite(r)
}

// HostListed reports whether a Host header is in the list. An entry without a port stands for every port.
func HostListed(host string, list []string) bool {
	name, port := splitHost(host)
	return slices.ContainsFunc(list, func(entry string) bool {
		listedName, listedPort := splitHost(entry)
		// Clients leave out the usual port, and behind a proxy we cannot tell which of the two that is.
		isUsualPort := port == "" && (listedPort == "80" || listedPort == "443")
		return name == listedName && (listedPort == "" || listedPort == port || isUsualPort)
	})
}

// splitHost gives each name and address one spelling.
func splitHost(host string) (name, port string) {
	parts := url.URL{Host: strings.ToLower(host)}
	name = strings.TrimSuffix(parts.Hostname(), ".")
	if address, err := netip.ParseAddr(name); err == nil {
		name = address.String()
	}
	return name, parts.Port()
}
