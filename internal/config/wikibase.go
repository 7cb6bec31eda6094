package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func defaultWikibase() options.Dispatch {
	return options.Dispatch{
		BatchSize:   100,
		Interval:    500 * time.Millisecond,
		MaxBackoff:  15 * time.Second,
		Locks:       options.LocksMySQL,
		Redis:       options.Redis{Host: "127.0.0.1", Port: defaultRedisPort},
		Keep:        24 * time.Hour,
		Grace:       time.Hour,
		PrunePeriod: 10 * time.Minute,
	}
}

func wikibaseKeys(w *options.Dispatch) keys {
	// The three keep keys add up, and replace the default together.
	var kept time.Duration
	keep := func(name string, unit time.Duration) key {
		var part time.Duration
		return typed(name, &part, parseUnits(unit)).then(func() {
			kept += part
			w.Keep = kept
		})
	}
	useRedis := func() { w.Locks = options.LocksRedis }
	return slices.Concat(keys{
		typed("repo", &w.Repo, parseOneWikiName),
		typed("clients", &w.Clients, parseWikiNames),
		path("clients_file", new(string)),
		typed("batch_size", &w.BatchSize, parseBatchSize),
		typed("dispatch_interval", &w.Interval, parseDuration),
		typed("max_backoff", &w.MaxBackoff, parsePositiveDuration),
		typed("redis_port", &w.Redis.Port, parsePort),
		hostAndPort("redis_host", &w.Redis.Host, &w.Redis.Port).required().then(useRedis),
		optional("redis_user", &w.Redis.User, parseText),
		typed("locks", &w.Locks, parseChoice(options.LocksMySQL, options.LocksRedis)),
		typed("max_lag_factor", &w.MaxLagFactor, parseFactor),
		keep("keep_days", 24*time.Hour),
		keep("keep_hours", time.Hour),
		keep("keep_minutes", time.Minute),
		typed("grace_minutes", &w.Grace, parseUnits(time.Minute)),
		typed("prune_period", &w.PrunePeriod, parseDuration),
	}, secretKeys("redis_password", &w.Redis.Password), inheritedClientKeys(new(options.Client)),
		new(clientStorage).keys())
}

// inheritedClientKeys are the keys of [wikibase] that a client's own section may override.
func inheritedClientKeys(c *options.Client) keys {
	return keys{
		typed("mode", &c.Mode, parseChoice(options.ModeNotify, options.ModeApply)),
		typed("notification_job", &c.NotificationJob,
			parseChoice(options.JobAuto, options.JobByEntity, options.JobByID)),
		optional("interwiki", &c.Interwiki, parseInterwiki),
		typed("purge_batch_size", &c.PurgeBatchSize, parseBatchSize),
		typed("recent_changes_batch_size", &c.RecentChangesBatchSize, parseBatchSize),
		typed("recent_changes", &c.RecentChanges, parseChoice("first", "all", "none")),
		typed("null_revisions", &c.NullRevisions, parseBool),
		typed("rollback_window", &c.RollbackWindow, parseDuration),
		typed("shared_accounts", &c.SharedAccounts, parseBool),
		typed("entity_cache", &c.EntityCache, parseEntityCache),
	}
}

func clientKeys(c *options.Client) keys {
	siteID := keys{typed("site_id", &c.SiteID, parseSiteID)}
	return slices.Concat(inheritedClientKeys(c), siteID, new(clientStorage).keys())
}

// applyWikibase applies [wikibase], and reads its file of clients.
func (c *Config) applyWikibase(s section) error {
	c.wikibase = s
	if err := c.deferSecret(c.keysOf("wikibase").apply(s)); err != nil {
		return err
	}
	file, err := s.pathOf("clients_file")
	if err != nil {
		return err
	}
	if file != "" {
		listed, err := ReadWikiList(file)
		if err != nil {
			return err
		}
		if len(listed) == 0 {
			c.listNotes = append(c.listNotes, EmptyListNote(file))
		}
		c.Wikibase.Clients = append(c.Wikibase.Clients, listed...)
	}
	c.Wikibase.Clients = withoutRepeats(c.Wikibase.Clients)
	return nil
}

// SiteID returns the id by which the repo knows a wiki.
func (c *Config) SiteID(name string) string {
	e, _ := c.wikiSections[name].lookup("site_id")
	return cmp.Or(e.value, name)
}

// Client resolves any wiki's settings as a Wikibase client. No repo need be configured.
func (c *Config) Client(name string) (options.Client, error) {
	w, err := c.Wiki(name, Origin{})
	if err := cmp.Or(err, w.NeedDatabase()); err != nil {
		return options.Client{}, err
	}
	settings := options.Client{
		Wiki:                   w.Tables(),
		APIURL:                 string(w.Naming.APIURL),
		NamespaceNames:         w.Naming.givenNumbers(),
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
	if err := clientKeys(&settings).apply(c.wikiSections[name]); err != nil {
		return settings, err
	}
	err = c.applyStorage(&settings, c.wikiSections[name])
	return settings, err
}
