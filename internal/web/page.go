package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
)

//go:embed page/*.html page/*.css page/*.js page/*.svg
var pageFiles embed.FS

// pageTypes does not depend on the host's list of media types, as the mime package does.
var pageTypes = map[string]string{
	".html": "text/html",
	".css":  "text/css",
	".js":   "text/javascript",
	".svg":  "image/svg+xml",
}

func pageRoutes() []route {
	parts := map[string]any{}
	for _, mediaType := range pageTypes {
		parts[mediaType] = ""
	}
	return []route{{
		path:    "/",
		name:    "getPage",
		summary: "The web page.",
		answers: map[string]any{pageTypes[".html"]: ""},
		handle:  func(w http.ResponseWriter, r *request) error { return servePageFile(w, r, "index.html") },
	}, {
		path:    "/page/{file}",
		name:    "getPageFile",
		summary: "A script, style sheet or image of the web page.",
		answers: parts,
		open:    true, // they hold no data, and the page needs them to ask for the token
		handle:  func(w http.ResponseWriter, r *request) error { return servePageFile(w, r, r.PathValue("file")) },
	}}
}

// writePageFrame sends the page, which holds no data, with any status.
func writePageFrame(w http.ResponseWriter, code int) {
	content, _ := pageFiles.ReadFile("page/index.html") // it is embedded
	w.Header().Set("Content-Type", pageTypes[".html"]+"; charset=utf-8")
	w.WriteHeader(code)
	_, _ = w.Write(content) // it fails only if the client has gone
}

func servePageFile(w http.ResponseWriter, r *request, name string) error {
	content, err := pageFiles.ReadFile("page/" + name)
	if err != nil {
		return search.Refuse(search.NotFound, "the page has no file %.60q", name)
	}
	w.Header().Set("Content-Type", pageTypes[path.Ext(name)]+"; charset=utf-8")
	w.Header().Set("ETag", fmt.Sprintf(`"%.8x"`, sha256.Sum256(content)))
	http.ServeContent(w, r.Request, name, time.Time{}, bytes.NewReader(content))
	return nil
}
