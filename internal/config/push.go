package config

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/secret"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func secretsKeys(s *options.Secrets) keys {
	return append(secretKeys("secret", (*string)(&s.Current)), secretKeys("old_secret", (*string)(&s.Old))...)
}

func defaultPush() options.Push {
	return options.Push{BatchSize: 500, Hold: 72 * time.Hour, MaxSubscriptions: 200, SubscribeRate: 60, MaxLease: 10 * 24 * time.Hour}
}

func pushKeys(p *options.Push) keys {
	return keys{
		typed("batch_size", &p.BatchSize, parseBatchSize),
		typed("hold", &p.Hold, parseDuration),
		typed("entity_data_url", &p.EntityDataURL, parseEntityDataURL),
		typed("public_url", &p.PublicURL, parseBaseURL),
		typed("websub", &p.WebSub, parseBool),
		typed("allow_callbacks", &p.AllowCallbacks, parseNetworks),
		typed("max_subscriptions", &p.MaxSubscriptions, parseCount),
		typed("subscribe_rate", &p.SubscribeRate, parseCount),
		typed("max_lease", &p.MaxLease, parseLease),
	}
}

func subscriberKeys(s *options.Subscriber) keys {
	return append(slices.Concat(secretsKeys(&s.Secrets), secretKeys("password", (*string)(&s.Password))),
		typed("url", &s.URL, func(text string) (secret.Text, error) {
			return secret.Text(text), checkHTTPURL(text, "https://wiki.example/push")
		}),
		typed("mode", &s.Mode, parseChoice(options.PushFull, options.PushDelta, options.PushPurge)),
		typed("entities", &s.Entities, parseEntityFilter),
		typed("user", &s.User, parseText),
		typed("wiki", &s.Wiki, parseOneWikiName),
		typed("site_id", &s.SiteID, parseSiteID),
		typed("maxlag", &s.MaxLag, parseCount))
}

var subscriberName = regexp.MustCompile(`^[\pL\pN_.-]{1,60}$`)

func checkSubscriberName(s section) error {
	if !subscriberName.MatchString(s.name) {
		return s.errorf("write [subscriber.NAME], with a name of up to 60 letters, digits, dots, _ and -")
	}
	return nil
}

// applyPush applies [push], [receive] and [subscriber.NAME], once the wikis' sections are known.
func (c *Config) applyPush(sections []section) error {
	c.Push, c.Receive = defaultPush(), defaultReceive()
	for _, s := range sections {
		var err error
		switch s.kind {
		case "push":
			if err = pushKeys(&c.Push).apply(s); err == nil && c.Push.WebSub {
				err = c.needRepo(s)
				if err == nil && c.HTTPListen == "" {
					err = s.errorf("websub needs the HTTP interface; set [http] listen")
				}
			}
		case "receive":
			err = c.deferSecret(receiveKeys(&c.Receive).apply(s))
		case "subscriber":
			err = c.addSubscriber(s)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) needRepo(s section) error {
	if c.Wikibase.Repo == "" {
		return s.errorf("%s needs changes to send; name their wiki as repo in [wikibase]", s)
	}
	return nil
}

func (c *Config) addSubscriber(s section) error {
	sub := options.Subscriber{Name: s.name, MaxLag: 5}
	if err := c.deferSecret(subscriberKeys(&sub).apply(s)); err != nil {
		return err
	}
	gives := func(key string) bool { return s.has(key) || s.has(key+fileEnding) || s.has(key+variableEnding) }
	api := sub.User != "" || gives("password")
	switch {
	case sub.URL == "":
		return s.errorf("%s has no url; give the address that takes its pushes", s)
	case api && (sub.User == "" || !gives("password")):
		return s.errorf("%s needs both user and password, as Special:BotPasswords gives them", s)
	case api && cmp.Or(sub.Mode, options.PushPurge) != options.PushPurge:
		return s.errorf("%s logs in to a wiki's API, which takes only purges; set mode = purge", s)
	case api:
		sub.Mode, sub.SiteID = options.PushPurge, cmp.Or(sub.SiteID, c.SiteID(cmp.Or(sub.Wiki, sub.Name)))
	case !gives("secret"):
		return s.errorf("%s has no secret; make one with `openssl rand -hex 32`, or give user and password if url is a wiki's API", s)
	case s.has("wiki") || s.has("site_id") || s.has("maxlag"):
		return s.errorf("wiki, site_id and maxlag are for a wiki's API; remove them from %s, or give user and password", s)
	}
	sub.Mode = cmp.Or(sub.Mode, options.PushFull)
	c.Push.Subscribers = append(c.Push.Subscribers, sub)
	return c.needRepo(s)
}

func checkHTTPURL(s, example string) error {
	if u, err := url.Parse(s); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return errors.New("use an address such as " + example)
	}
	return nil
}

func parseBaseURL(s string) (string, error) {
	if strings.ContainsAny(s, "?#<>\" ") {
		return "", errors.New("use an address without a query, such as https://sync.example")
	}
	return strings.TrimRight(s, "/"), checkHTTPURL(s, "https://sync.example")
}

func parseEntityDataURL(s string) (string, error) {
	return strings.TrimRight(s, "/"), checkHTTPURL(s, "https://repo.example/wiki/Special:EntityData")
}

func parseLease(s string) (time.Duration, error) {
	d, err := parseDuration(s)
	if err == nil && d < time.Second {
		err = errors.New("use a time of at least 1s, such as 10d")
	}
	return d, err
}

func listed(s string) []string { return strings.Fields(strings.ReplaceAll(s, ",", " ")) }

func parseNetworks(s string) (networks []netip.Prefix, _ error) {
	for _, word := range listed(s) {
		network, err := netip.ParsePrefix(word)
		if address, notOne := netip.ParseAddr(word); notOne == nil {
			network, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, errors.New("use networks or addresses with commas between them, such as 127.0.0.0/8, ::1")
		}
		networks = append(networks, network.Masked())
	}
	return networks, nil
}

var entityPattern = regexp.MustCompile(`^([A-Z]+[1-9][0-9]*|[A-Z]*\*)$`)

func parseEntityFilter(s string) ([]string, error) {
	patterns := listed(strings.ToUpper(s))
	if len(patterns) == 0 || slices.ContainsFunc(patterns, func(p string) bool { return !entityPattern.MatchString(p) }) {
		return nil, errors.New("use entity ids, or a letter and a star for all of a type, such as Q42, Q64, P*")
	}
	return patterns, nil
}
