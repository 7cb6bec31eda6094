// Package access decides who is asking over HTTP, and how much of a failure they are told.
// The daemon, the receiver and the dependency service share it.
//
// A request is untrusted until [Trust] says otherwise, so a route that forgets to ask tells too little,
// never too much.
package access

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"
)

type trustedKey struct{}

// Trust marks the context of a request that came with the token.
func Trust(ctx context.Context) context.Context { return context.WithValue(ctx, trustedKey{}, true) }

// Trusted reports whether the request came with the token. Where no token is set, none does.
func Trusted(ctx context.Context) bool { return ctx.Value(trustedKey{}) != nil }

// Bearer returns the token in the request's Authorization header, or "".
func Bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// IsToken reports whether a token is set and the given text is that token.
// It compares hashes, so that its time says nothing of the token's length or beginning.
func IsToken(given, token string) bool {
	givenHash := sha256.Sum256([]byte(given))
	tokenHash := sha256.Sum256([]byte(strings.TrimSpace(token)))
	return subtle.ConstantTimeCompare(givenHash[:], tokenHash[:]) == 1 && given != ""
}
