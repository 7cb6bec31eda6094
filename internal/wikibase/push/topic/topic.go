// Package topic serves the feed of changes at /changes, as JSON and as Atom. It is the topic of the WebSub hub.
package topic

import (
	"fmt"
	"net/http"
	"regexp"

	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// The routes.
const (
	Path    = "/changes"
	HubPath = "/websub"
)

// Window is how many changes the topic itself has: the newest.
const Window = 100

// Topic is one of the feed's two forms, at an address of the daemon.
type Topic struct {
	// Base has no slash at its end.
	Base string `json:"base"`
	Atom bool   `json:"atom,omitempty"`
}

// URL is the topic's canonical address. Each form has its own, since the hub cannot negotiate.
func (t Topic) URL() string {
	if t.Atom {
		return t.Base + Path + "?format=atom"
	}
	return t.Base + Path
}

// urlAfter is the address of the changes that follow an id.
func (t Topic) urlAfter(id uint64) string {
	if t.Atom {
		return fmt.Sprint(t.URL(), "&after=", id)
	}
	return fmt.Sprint(t.URL(), "?after=", id)
}

// Header returns the content type and the discovery links.
func (t Topic) Header(hub bool) http.Header {
	contentType := wire.JSONType
	if t.Atom {
		contentType = AtomType
	}
	links := fmt.Sprintf(`<%s>; rel="self"`, t.URL())
	if hub {
		links = fmt.Sprintf(`<%s>; rel="hub", %s`, t.Base+HubPath, links)
	}
	return http.Header{"Content-Type": {contentType}, "Link": {links}}
}

var plainHost = regexp.MustCompile(`^[\w.:\[\]-]{1,255}$`)

// Base returns the daemon's address: the public one if there is one, or else that of the request.
func Base(public string, r *http.Request) string {
	if public != "" {
		return public
	}
	if plainHost.MatchString(r.Host) {
		return "http://" + r.Host
	}
	return fmt.Sprint("http://", r.Context().Value(http.LocalAddrContextKey))
}
