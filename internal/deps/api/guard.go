package api

import (
	"net/http"
	"strings"

	"github.com/wikisync/wikisync/internal/web/access"
)

var (
	errNoToken = &Error{
		Status:  http.StatusUnauthorized,
		Message: "the token is missing or wrong; send it as Authorization: Bearer TOKEN, or set WIKISYNC_DEPS_TOKEN",
	}
	errOtherOrigin = &Error{
		Status:  http.StatusForbidden,
		Message: "a page of another origin may not write here",
	}
	errForeignPage = &Error{
		Status: http.StatusForbidden,
		Message: "a web page may not write to a service that has no token; " +
			"start it with --token-file, and send the token",
	}
)

// guard asks for the token. It also keeps a web page from writing to a service on loopback, which may have none.
func guard(next http.Handler, opts Options) http.Handler {
	failures := access.NewFailureLog(opts.Log)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := failures.Attach(r.Context())
		if access.IsToken(access.Bearer(r), opts.Token) {
			ctx = access.Trust(ctx)
		}
		switch {
		case opts.Token != "" && strings.HasPrefix(r.URL.Path, "/deps") && !access.Trusted(ctx):
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeError(w, r, errNoToken)
		case access.IsCrossOriginWrite(r):
			writeError(w, r, errOtherOrigin)
		case !access.Trusted(ctx) && access.IsForeignWrite(r, nil):
			writeError(w, r, errForeignPage)
		default:
			next.ServeHTTP(w, r.WithContext(ctx))
		}
	})
}
