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
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func secretsKeys(s *options.Secrets) keys {
	return append(secretKeys("secret", (*string)(&s.Current)), secretKeys("old_secret", (*string)(&s.Old))...)
}

func defaultPush() options.Push {
	return options.Push{
		BatchSize:        500,
		Hold:             72 * time.Hour,
		MaxSubscriptions: 200,
		SubscribeRate:    60,
		MaxLease:         10 * 24 * time.Hour,
	}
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
		typed("max_entities", &s.MaxEntities, parseCount),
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
	c.Push = defaultPush()
	c.Receive = defaultReceive()
	for _, s := range sections {
		var err error
		switch s.kind {
		case "push":
			err = c.applyPushSection(s)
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

func (c *Config) applyPushSection(s section) error {
	if err := pushKeys(&c.Push).apply(s); err != nil {
		return err
	}
	if !c.Push.WebSub {
		return nil
	}
	if err := c.needRepo(s); err != nil {
		return err
	}
	if c.HTTPListen == "" {
		return s.errorf("websub needs the HTTP interface; set [http] listen")
	}
	return nil
}

// UserAgent names wikisync and the contact of [sync], for requests that are about no single wiki.
func (c *Config) UserAgent() string {
	var everyWiki Wiki
	_ = syncKeys(&everyWiki).apply(c.sync) // loading has checked these keys
	return api.UserAgent(everyWiki.API.Contact)
}

func (c *Config) needRepo(s section) error {
	if c.Wikibase.Repo == "" {
		return s.errorf("%s needs changes to send; name their wiki as repo in [wikibase]", s)
	}
	return nil
}

func (c *Config) addSubscriber(s section) error {
	sub := options.Subscriber{Name: s.name, MaxEntities: 1_000_000, MaxLag: 5}
	if err := c.deferSecret(subscriberKeys(&sub).apply(s)); err != nil {
		return err
	}
	usesAPI := sub.User != "" || s.hasSecret("password")
	switch {
	case sub.URL == "":
		return s.errorf("%s has no url; give the address that takes its pushes", s)
	case usesAPI && (sub.User == "" || !s.hasSecret("password")):
		return s.errorf("%s needs both user and password, as Special:BotPasswords gives them", s)
	case usesAPI && cmp.Or(sub.Mode, options.PushPurge) != options.PushPurge:
		return s.errorf("%s logs in to a wiki's API, which takes only purges; set mode = purge", s)
	case usesAPI:
		sub.Mode = options.PushPurge
		wiki := cmp.Or(sub.Wiki, sub.Name)
		sub.SiteID = cmp.Or(sub.SiteID, c.SiteID(wiki))
	case !s.hasSecret("secret"):
		return s.errorf(
			"%s has no secret; make one with `openssl rand -hex 32`, or give user and password if url is a wiki's API",
			s)
	case s.has("wiki") || s.has("site_id") || s.has("maxlag"):
		return s.errorf("wiki, site_id and maxlag are for a wiki's API; remove them from %s, or give user and password",
			s)
	}
	sub.Mode = cmp.Or(sub.Mode, options.PushFull)
	c.Push.Subscribers = append(c.Push.Subscribers, sub)
	return c.needRepo(s)
}

func checkHTTPURL(s, example string) error {
	parsed, err := url.Parse(s)
	if err != nil || !isHTTP(parsed) || parsed.Hostname() == "" {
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
	lease, err := parseDuration(s)
	if err != nil {
		return 0, err
	}
	if lease < time.Second {
		return 0, errors.New("use a time of at least 1s, such as 10d")
	}
	return lease, nil
}

func parseNetworks(s string) ([]netip.Prefix, error) {
	var networks []netip.Prefix
	for _, word := range listItems(s) {
		network, err := parseNetwork(word)
		if err != nil {
			return nil, errors.New("use networks or addresses with commas between them, such as 127.0.0.0/8, ::1")
		}
		networks = append(networks, network.Masked())
	}
	return networks, nil
}

// parseNetwork takes a bare address for the network of that address alone.
func parseNetwork(s string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(s); err == nil {
		return address.Prefix(address.BitLen())
	}
	return netip.ParsePrefix(s)
}

var entityPattern = regexp.MustCompile(`^([A-Z]+[1-9][0-9]*|[A-Z]*\*)$`)

func parseEntityFilter(s string) ([]string, error) {
	patterns := listItems(strings.ToUpper(s))
	isMalformed := func(pattern string) bool { return !entityPattern.MatchString(pattern) }
	if len(patterns) == 0 || slices.ContainsFunc(patterns, isMalformed) {
		return nil, errors.New("use entity ids, or a letter and a star for all of a type, such as Q42, Q64, P*")
	}
	return patterns, nil
}
