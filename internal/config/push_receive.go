package config

import (
	"errors"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/secret"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func defaultReceive() options.Receive {
	return options.Receive{
		Listen:        "127.0.0.1:8091",
		EntityCache:   options.CacheOwn,
		TTL:           24 * time.Hour,
		MaxPushBytes:  32 << 20,
		LanguageLinks: true,
	}
}

func receiveKeys(r *options.Receive) keys {
	return append(secretsKeys(&r.Secrets),
		typed("listen", &r.Listen, parseListen),
		typed("wikis", &r.Wikis, parseWikiNames),
		typed("name", &r.Name, parseOneWikiName),
		typed("sender_url", &r.SenderURL, func(s string) (secret.Text, error) {
			base, err := parseBaseURL(s)
			return secret.Text(base), err
		}),
		typed("entity_data_url", &r.EntityDataURL, parseEntityDataURL),
		typed("entity_cache", &r.EntityCache, parseEntityCache),
		typed("ttl", &r.TTL, parseDuration),
		typed("max_push_mb", &r.MaxPushBytes, parsePushSize),
		typed("language_links", &r.LanguageLinks, parseBool))
}

func parseEntityCache(s string) (string, error) {
	on, err := parseBool(s)
	isBool := err == nil
	switch {
	case on || strings.EqualFold(s, options.CacheOwn):
		return options.CacheOwn, nil
	case isBool || strings.EqualFold(s, "none"):
		return options.CacheOff, nil
	}
	name, err := parseOneWikiName(s)
	if err != nil {
		return "", errors.New("use own, off, or the name of the wiki whose database has the shared table")
	}
	return name, nil
}

func parsePushSize(s string) (bytes int64, err error) {
	mebibytes, err := parseCount(s)
	if err != nil || mebibytes > 256 {
		return 0, errors.New("use a whole number from 1 to 256")
	}
	return int64(mebibytes) << 20, nil
}
