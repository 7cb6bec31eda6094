package testenv

import (
	"net/url"
	"testing"
)

// APIURL returns the address of the wiki's api.php, which is served from then on.
func (w *MediaWiki) APIURL(t testing.TB) string {
	t.Helper()
	w.API(t, url.Values{"action": {"query"}})
	return w.web.url
}
