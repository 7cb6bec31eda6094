package config

import (
	"errors"
	"strings"
	"time"
)

// The values of entity_cache that name no wiki.
const (
	CacheOwn = "own"
	CacheOff = "off"
)

// Receive is the [receive] section.
type Receive struct {
	Listen  string
	Wikis   []string
	Secrets Secrets
	// Name tells apart the receivers that share a table; empty means the first of the wikis.
	Name string
	// SenderURL and EntityDataURL are where to fetch entities. Without either, the repo's database is.
	SenderURL     Secret
	EntityDataURL string
	// EntityCache is [CacheOwn], [CacheOff], or the wiki whose table all share.
	EntityCache string
	// TTL is 0 if entries never expire. It holds for the caches of apply mode too.
	TTL           time.Duration
	MaxPushBytes  int64
	LanguageLinks bool
}

func defaultReceive() Receive {
	return Receive{Listen: "127.0.0.1:8091", EntityCache: CacheOwn, TTL: 24 * time.Hour, MaxPushBytes: 32 << 20, LanguageLinks: true}
}

func receiveKeys(r *Receive) keys {
	return append(r.Secrets.keys(),
		typed("listen", &r.Listen, parseListen),
		typed("wikis", &r.Wikis, parseWikiNames),
		typed("name", &r.Name, parseOneWikiName),
		typed("sender_url", &r.SenderURL, func(s string) (Secret, error) {
			base, err := parseBaseURL(s)
			return Secret(base), err
		}),
		typed("entity_data_url", &r.EntityDataURL, parseEntityDataURL),
		typed("entity_cache", &r.EntityCache, parseEntityCache),
		typed("ttl", &r.TTL, parseDuration),
		typed("max_push_mb", &r.MaxPushBytes, func(s string) (int64, error) {
			if n, err := parseCount(s); err == nil && n <= 256 {
				return int64(n) << 20, nil
			}
			return 0, errors.New("use a whole number from 1 to 256")
		}),
		typed("language_links", &r.LanguageLinks, parseBool))
}

func parseEntityCache(s string) (string, error) {
	switch on, notBool := parseBool(s); {
	case on || strings.EqualFold(s, CacheOwn):
		return CacheOwn, nil
	case notBool == nil || strings.EqualFold(s, "none"):
		return CacheOff, nil
	}
	name, err := parseOneWikiName(s)
	if err != nil {
		err = errors.New("use own, off, or the name of the wiki whose database has the shared table")
	}
	return name, err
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
