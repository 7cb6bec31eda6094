package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func defaultWikibase() options.Dispatch {
	return options.Dispatch{
		BatchSize: 100, Interval: 500 * time.Millisecond, MaxBackoff: 15 * time.Second, Locks: options.LocksMySQL,
		Redis: options.Redis{Host: "127.0.0.1", Port: 6379}, Keep: 24 * time.Hour, Grace: time.Hour, PrunePeriod: 10 * time.Minute,
	}
}

func wikibaseKeys(w *options.Dispatch) keys {
	// The three keep keys add up, and replace the default together.
	var kept time.Duration
	keep := func(name string, unit time.Duration) key {
		var part time.Duration
		return typed(name, &part, parseUnits(unit)).then(func() { kept += part; w.Keep = kept })
	}
	return slices.Concat(keys{
		typed("repo", &w.Repo, parseOneWikiName),
		typed("clients", &w.Clients, parseWikiNames),
		path("clients_file", new(string)),
		typed("batch_size", &w.BatchSize, parseBatchSize),
		typed("dispatch_interval", &w.Interval, parseDuration),
		typed("max_backoff", &w.MaxBackoff, parsePositiveDuration),
		typed("redis_port", &w.Redis.Port, parsePort),
		hostAndPort("redis_host", &w.Redis.Host, &w.Redis.Port).required().then(func() { w.Locks = options.LocksRedis }),
		optional("redis_user", &w.Redis.User, parseText),
		typed("locks", &w.Locks, parseChoice(options.LocksMySQL, options.LocksRedis)),
		typed("max_lag_factor", &w.MaxLagFactor, parseFactor),
		keep("keep_days", 24*time.Hour), keep("keep_hours", time.Hour), keep("keep_minutes", time.Minute),
		typed("grace_minutes", &w.Grace, parseUnits(time.Minute)),
		typed("prune_period", &w.PrunePeriod, parseDuration),
	}, secretKeys("redis_password", &w.Redis.Password), inheritedClientKeys(new(options.Client)))
}

// inheritedClientKeys are the keys of [wikibase] that a client's own section may override.
func inheritedClientKeys(c *options.Client) keys {
	return keys{
		typed("mode", &c.Mode, parseChoice(options.ModeNotify, options.ModeApply)),
		typed("notification_job", &c.NotificationJob, parseChoice(options.JobAuto, options.JobByEntity, options.JobByID)),
		optional("interwiki", &c.Interwiki, parseInterwiki),
		typed("purge_batch_size", &c.PurgeBatchSize, parseBatchSize),
		typed("recent_changes_batch_size", &c.RecentChangesBatchSize, parseBatchSize),
		typed("recent_changes", &c.RecentChanges, parseChoice("first", "all", "none")),
		typed("null_revisions", &c.NullRevisions, parseBool),
		typed("shared_accounts", &c.SharedAccounts, parseBool),
		typed("entity_cache", &c.EntityCache, parseEntityCache),
	}
}

func clientKeys(c *options.Client) keys {
	return append(inheritedClientKeys(c),
		typed("site_id", &c.SiteID, parseSiteID),
		typed("api_url", &c.APIURL, parseAPIURL),
		typed("namespace_names", &c.NamespaceNames, parseNamespaceNames))
}

// applyWikibase applies [wikibase], and reads its file of clients.
func (c *Config) applyWikibase(s section) error {
	c.wikibase = s
	if err := c.deferSecret(c.keysOf("wikibase").apply(s)); err != nil {
		return err
	}
	file, err := s.pathOf("clients_file")
	if file != "" {
		var listed []string
		listed, err = ReadWikiList(file)
		c.Wikibase.Clients = append(c.Wikibase.Clients, listed...)
		if len(listed) == 0 {
			c.listNotes = append(c.listNotes, EmptyListNote(file))
		}
	}
	c.Wikibase.Clients = withoutRepeats(c.Wikibase.Clients)
	return err
}

// SiteID returns the id by which the repo knows a wiki.
func (c *Config) SiteID(name string) string {
	e, _ := c.wikiSections[name].lookup("site_id")
	return cmp.Or(e.value, name)
}

// Client resolves any wiki's settings as a Wikibase client. No repo need be configured.
func (c *Config) Client(name string) (options.Client, error) {
	tables, err := c.Tables(name)
	if err != nil {
		return options.Client{}, err
	}
	settings := options.Client{
		Wiki:                   tables,
		SiteID:                 c.SiteID(name),
		RepoSiteID:             c.SiteID(c.Wikibase.Repo),
		IsRepo:                 name == c.Wikibase.Repo,
		Mode:                   options.ModeNotify,
		NotificationJob:        options.JobAuto,
		PurgeBatchSize:         300,
		RecentChangesBatchSize: 300,
		RecentChanges:          "first",
	}
	if err := inheritedClientKeys(&settings).apply(c.wikibase); err != nil {
		return settings, err
	}
	err = clientKeys(&settings).apply(c.wikiSections[name])
	return settings, err
}

func parseChoice(choices ...string) func(string) (string, error) {
	return func(s string) (string, error) {
		if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, s) }); i >= 0 {
			return choices[i], nil
		}
		last := len(choices) - 1
		return "", fmt.Errorf("use %s or %s", strings.Join(choices[:last], ", "), choices[last])
	}
}

func parseOneWikiName(s string) (string, error) {
	if names, _ := parseWikiNames(s); len(names) == 1 {
		return names[0], nil
	}
	return "", errors.New("use the name of one wiki")
}

func parseBatchSize(s string) (int, error) {
	if n, err := parseCount(s); err == nil && n <= 10000 {
		return n, nil
	}
	return 0, errors.New("use a whole number from 1 to 10000")
}

func parseUnits(unit time.Duration) func(string) (time.Duration, error) {
	return func(s string) (time.Duration, error) {
		n, err := strconv.ParseUint(s, 10, 63)
		if limit := uint64(50 * 365 * 24 * time.Hour / unit); err != nil || n > limit {
			return 0, fmt.Errorf("use a whole number from 0 to %d", limit)
		}
		return time.Duration(n) * unit, nil
	}
}

func parseFactor(s string) (float64, error) {
	if factor, err := strconv.ParseFloat(s, 64); err == nil && (factor == 0 || factor >= 0.001) && !math.IsInf(factor, 0) {
		return factor, nil
	}
	return 0, errors.New("use a number such as 60, or 0 for no maxlag value")
}

var (
	siteID    = regexp.MustCompile(`^[^\s,;]{1,32}$`)
	interwiki = regexp.MustCompile(`^[^\s>|#\[\]{}<]{1,32}$`)
)

func parseSiteID(s string) (string, error) {
	if !siteID.MatchString(s) {
		return "", errors.New("use the wiki's siteGlobalID, of at most 32 characters")
	}
	return s, nil
}

func parseInterwiki(s string) (string, error) {
	if s = strings.Trim(s, ":"); !interwiki.MatchString(s) {
		return "", errors.New("use an interwiki prefix, such as d")
	}
	return s, nil
}

func parseAPIURL(s string) (string, error) {
	if u, err := url.Parse(s); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return "", errors.New("use the address of the wiki's api.php, such as https://wiki.example/w/api.php")
	}
	return s, nil
}

func parseNamespaceNames(s string) (map[string]int, error) {
	names := map[string]int{}
	for pair := range strings.SplitSeq(strings.TrimSuffix(s, ","), ",") {
		number, name, _ := strings.Cut(pair, ":")
		n, err := strconv.ParseUint(strings.TrimSpace(number), 10, 31)
		if name = strings.TrimSpace(name); err != nil || name == "" || strings.Contains(name, ":") {
			return nil, errors.New("use number:name pairs with commas between them, such as 1:Diskussion, 14:Kategorie")
		}
		names[name] = int(n)
	}
	return names, nil
}
