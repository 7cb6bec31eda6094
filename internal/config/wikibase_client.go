package config

import (
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// clientStorage holds the keys that stand in for a client's $wgSharedDB and $wgJobTypeConf.
type clientStorage struct {
	shared options.SharedTables
	// queue is empty if the keys leave that open.
	queue string
	redis options.Redis
}

func (s *clientStorage) keys() keys {
	useRedis := func() { s.queue = "redis" }
	return slices.Concat(keys{
		optional("shared_database", &s.shared.Database, parseText),
		optional("shared_prefix", &s.shared.Prefix, parseTablePrefix),
		typed("shared_tables", &s.shared.Tables, parseTableNames),
		hostAndPort("job_redis_host", &s.redis.Host, &s.redis.Port).required().then(useRedis),
		optional("job_redis_user", &s.redis.User, parseText),
		typed("job_queue", &s.queue, parseChoice("database", "redis")),
	}, secretKeys("job_redis_password", &s.redis.Password))
}

func parseTableNames(s string) ([]string, error) {
	names := strings.FieldsFunc(s, func(r rune) bool { return r == ',' || r == ' ' })
	for _, name := range names {
		if _, err := parseTablePrefix(name); err != nil {
			return nil, err
		}
	}
	return names, nil
}

// applyStorage says where a client has its shared tables and its jobs. The keys beat its LocalSettings.php.
func (c *Config) applyStorage(settings *options.Client, own section) error {
	if err := c.applyClientSettings(settings, own); err != nil {
		return err
	}
	storage := clientStorage{shared: settings.Shared, redis: settings.Queues.Of(options.DefaultQueue).Redis}
	if storage.shared.Database == "" {
		storage.shared = options.SharedTables{Prefix: settings.Wiki.TablePrefix, Tables: []string{"actor"}}
	}
	if storage.redis.Host == "" {
		storage.redis.Host = "127.0.0.1"
		storage.redis.Port = defaultRedisPort
	}
	for _, s := range []section{c.wikibase, own} {
		if err := storage.keys().apply(s); err != nil {
			return err
		}
	}
	settings.Shared = options.SharedTables{}
	if storage.shared.Database != "" {
		settings.Shared = storage.shared
	}
	inRedis := options.Queue{Class: options.QueueRedis, Redis: storage.redis}
	switch {
	case storage.queue == "database":
		settings.Queues = nil
	case storage.queue == "redis":
		settings.Queues = options.Queues{options.DefaultQueue: inRedis}
	case settings.Queues.Of(options.DefaultQueue).Class == options.QueueRedis:
		settings.Queues[options.DefaultQueue] = inRedis
	}
	return nil
}
