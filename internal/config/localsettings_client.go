package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/config/phpvars"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

const defaultRedisPort = 6379

// applyClientSettings takes the shared tables and the job queues from a wiki's LocalSettings.php, if it has one.
// A queue that only PHP could tell is taken to be the job table, where jobs that nobody runs draw a warning.
func (c *Config) applyClientSettings(settings *options.Client, own section) error {
	file, err := own.pathOf("local_settings")
	if err != nil || file == "" {
		return err
	}
	var php string
	phpKey := keys{program("php", &php)}
	if err := phpKey.apply(own); err != nil {
		return err
	}
	database, _ := own.lookup("database")
	p, err := c.readPHPSettings(file, php, cmp.Or(database.value, settings.Wiki.Name))
	if err != nil {
		return err
	}
	settings.Queues = p.jobQueues()
	if !own.sets("shared_database") && !c.wikibase.sets("shared_database") {
		settings.Shared = p.sharedTables(settings.Wiki.TablePrefix)
	}
	if settings.Mode != options.ModeApply && !slices.Contains(c.Receive.Wikis, settings.Wiki.Name) {
		return nil // A notification needs no table that can be shared.
	}
	return p.failure("set %s in [wiki." + strings.ReplaceAll(settings.Wiki.Name, "%", "%%") + "]")
}

// sharedTables reads $wgSharedDB and the variables that go with it.
func (p *phpSettings) sharedTables(ownPrefix string) options.SharedTables {
	const key = "shared_database"
	shared := options.SharedTables{Database: p.text(p.variable("wgSharedDB"), "", key), Prefix: ownPrefix}
	if shared.Database == "" {
		return options.SharedTables{}
	}
	// The reader takes a written false, which means the wiki's own prefix, for no prefix. The table
	// is then missing, or fails the client's test of its actors.
	shared.Prefix = p.text(p.variable("wgSharedPrefix"), ownPrefix, key)
	tables := p.variable("wgSharedTables")
	if tables.Unknown != "" {
		p.fail(tables, tables.Unknown, key)
	}
	// The default list has no table that wikisync uses.
	for _, entry := range tables.Entries {
		name := phpSetting{Value: entry.Value, name: tables.name, set: true}
		shared.Tables = append(shared.Tables, p.text(name, "", key))
	}
	return shared
}

// jobQueues reads $wgJobTypeConf.
func (p *phpSettings) jobQueues() options.Queues {
	all := p.Variables["wgJobTypeConf"]
	if all.Unknown != "" || len(all.Entries) == 0 {
		return nil
	}
	queues := options.Queues{}
	for _, entry := range all.Entries {
		class, _ := entry.Value.Get("class")
		if entry.Value.Unknown != "" || class.Unknown != "" || class.Text == "" {
			continue
		}
		// Later releases have the classes in a namespace.
		queue := options.Queue{Class: class.Text[strings.LastIndex(class.Text, `\`)+1:]}
		if queue.Class == options.QueueRedis {
			queue.Redis = redisOf(entry.Value)
		}
		queues[entry.Key] = queue
	}
	return queues
}

func redisOf(queue phpvars.Value) options.Redis {
	server, _ := queue.Get("redisServer")
	settings := options.Redis{Host: server.Text, Port: defaultRedisPort}
	if host, port, err := parseHost(server.Text); err == nil && !strings.HasPrefix(server.Text, "/") {
		settings.Host = host
		settings.Port = cmp.Or(port, defaultRedisPort)
	}
	password, _ := queue.Get("redisConfig", "password")
	settings.Password = password.Text
	if len(password.Entries) == 2 {
		settings.User = password.Entries[0].Value.Text
		settings.Password = password.Entries[1].Value.Text
	}
	return settings
}
