// Package web is the daemon's HTTP interface. It only reads, and is open to everyone who can reach it.
package web

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/wikisync/wikisync/internal/status"
)

// Farm is what the routes ask about.
type Farm interface {
	// Statuses returns the supervised wikis, by name.
	Statuses() []status.Wiki
}

// Handler serves all routes.
func Handler(farm Farm) http.Handler {
	mux := http.NewServeMux()
	route := func(pattern string, handle http.HandlerFunc) {
		mux.HandleFunc("GET "+pattern, handle)
		mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", "GET, HEAD")
			writeError(w, http.StatusMethodNotAllowed, "this route takes only GET")
		})
	}
	route("/healthz", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, map[string]string{"status": "ok"})
	})
	route("/api/wikis", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, farm.Statuses())
	})
	route("/api/wikis/{wiki}", func(w http.ResponseWriter, r *http.Request) {
		for _, s := range farm.Statuses() {
			if s.Wiki == r.PathValue("wiki") {
				writeJSON(w, http.StatusOK, s)
				return
			}
		}
		writeError(w, http.StatusNotFound, fmt.Sprintf("unknown wiki %q; /api/wikis lists them", r.PathValue("wiki")))
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, http.StatusNotFound, "no such route; try /api/wikis")
	})
	return mux
}

func writeError(w http.ResponseWriter, code int, message string) {
	writeJSON(w, code, map[string]string{"error": message})
}

func writeJSON(w http.ResponseWriter, code int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}
