package web

import (
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/web/access"
)

// The kinds of refusal that only the gate gives.
const (
	unauthorized search.Kind = "unauthorized"
	forbidden    search.Kind = "forbidden"
)

const (
	// exposedHeaders are those that a page of another origin may read, beyond the few that browsers always allow.
	exposedHeaders = "Link, Retry-After, WWW-Authenticate, " +
		"Wikisync-Lag-Seconds, Wikisync-Partial, Wikisync-Total, Wikisync-Warning"
	// preflightSeconds is how long a browser may remember that its origin is allowed.
	preflightSeconds = "600"
)

// Access says who may use the routes. The zero value lets everyone read.
type Access struct {
	// Token, if set, is needed for every route that is not open.
	Token string
	// Hosts, if there are any, are the only Host names that are served.
	Hosts []string
	// AllowOrigins are the origins whose pages may read the answers, or just "*".
	AllowOrigins []string
}

// Gate says how the routes are guarded. The zero value lets everyone read.
type Gate struct {
	// Access is called for each request, so that a reload takes effect at once.
	Access func() Access
	// Log gets the failures whose details a reader is not told.
	Log *slog.Logger
}

func (g Gate) access() Access {
	if g.Access == nil {
		return Access{}
	}
	return g.Access()
}

// guard lets a request through to the mux only if it may have its route. Routes has those of the mux, by pattern.
// Whatever is not among them needs the token too, so that a reader without it learns nothing from a 404 or a 405.
func (g Gate) guard(mux *http.ServeMux, routes map[string]route) http.Handler {
	failures := access.NewFailureLog(g.Log)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rules := g.access()
		if len(rules.Hosts) > 0 && !access.HostListed(r.Host, rules.Hosts) {
			writeJSON(w, http.StatusForbidden, search.Refuse(forbidden,
				"the host name %.100q is not served here; the operator can add it to hosts in [http]", r.Host))
			return
		}
		originAllowed := rules.shareWithOrigin(w.Header(), r)
		if originAllowed && r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != "" {
			answerPreflight(w) // a browser sends no token with it
			return
		}
		_, pattern := mux.Handler(r)
		route := routes[pattern]
		ctx := failures.Attach(r.Context())
		if rules.Token != "" {
			w.Header().Set("Cache-Control", "no-store")
			w.Header().Add("Vary", "Authorization")
		}
		switch {
		case access.IsToken(givenToken(r), rules.Token):
			ctx = access.Trust(ctx)
		case rules.Token != "" && !route.admitsWithoutToken(r):
			askForToken(w, r, route)
			return
		case route.writes && !originAllowed && access.IsForeignWrite(r, rules.Hosts):
			writeJSON(w, http.StatusForbidden, search.Refuse(forbidden,
				"a page of another site may not write here; the operator can add it to allow_origins in [http]"))
			return
		}
		mux.ServeHTTP(w, r.WithContext(ctx))
	})
}

func (r route) admitsWithoutToken(request *http.Request) bool {
	isSigned := r.signatureHeader != "" && request.Header.Get(r.signatureHeader) != ""
	return r.open || isSigned
}

// givenToken also takes the password of a basic login, for clients such as CirrusSearch that can be given nothing
// but an address. We never ask for that kind of login, so browsers do not remember it and send it on their own.
func givenToken(r *http.Request) string {
	if _, password, isBasic := r.BasicAuth(); isBasic {
		return password
	}
	return access.Bearer(r)
}

// askForToken gives a browser that opens the page its empty frame, whose script asks the user.
func askForToken(w http.ResponseWriter, r *http.Request, wanted route) {
	challenge := `Bearer realm="wikisync"`
	problem := "this wikisync needs a token"
	if givenToken(r) != "" {
		challenge += `, error="invalid_token"`
		problem = "the token is wrong"
	}
	w.Header().Set("WWW-Authenticate", challenge)
	if wanted.path == "/" && strings.Contains(r.Header.Get("Accept"), "text/html") {
		writePageFrame(w, http.StatusUnauthorized)
		return
	}
	writeJSON(w, http.StatusUnauthorized, search.Refuse(unauthorized,
		"%s; send the one set in [http] as the header Authorization: Bearer TOKEN", problem))
}

// shareWithOrigin adds the headers that let a page of an allowed origin read the answer, and reports whether it did.
func (a Access) shareWithOrigin(header http.Header, r *http.Request) bool {
	if len(a.AllowOrigins) == 0 {
		return false
	}
	origin := "*"
	if !slices.Contains(a.AllowOrigins, origin) {
		header.Add("Vary", "Origin")
		origin = r.Header.Get("Origin")
		if !slices.Contains(a.AllowOrigins, origin) {
			return false
		}
	}
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Expose-Headers", exposedHeaders)
	return true
}

func answerPreflight(w http.ResponseWriter) {
	w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD, POST")
	w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, *") // the * leaves out Authorization
	w.Header().Set("Access-Control-Max-Age", preflightSeconds)
	w.WriteHeader(http.StatusNoContent)
}
