package options

import (
	"time"

	"github.com/wikisync/wikisync/internal/base/secret"
)

// The values of entity_cache that name no wiki.
const (
	CacheOwn = "own"
	CacheOff = "off"
)

// Receive says for which wikis a receiver takes pushes.
type Receive struct {
	Listen  string
	Wikis   []string
	Secrets Secrets
	// Name tells apart the receivers that share a table; empty means the first of the wikis.
	Name string
	// SenderURL and EntityDataURL are where to fetch entities. Without either, the repo's database is.
	SenderURL     secret.Text
	EntityDataURL string
	// EntityCache is [CacheOwn], [CacheOff], or the wiki whose table all share.
	EntityCache string
	// TTL is 0 if entries never expire. It holds for the caches of apply mode too.
	TTL           time.Duration
	MaxPushBytes  int64
	LanguageLinks bool
}

// CacheWiki returns the wiki whose database has the entity cache of another, or "" if that has none.
func CacheWiki(entityCache, wiki string) string {
	switch entityCache {
	case CacheOwn:
		return wiki
	case CacheOff, "":
		return ""
	}
	return entityCache
}
