package config

import (
	"errors"
	"slices"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func graphServKeys(g *GraphServ) keys {
	return append(secretKeys("password", &g.Password),
		typed("port", &g.Port, parsePort),
		hostAndPort("host", &g.Host, &g.Port),
		optional("user", &g.User, parseText),
		typed("colocated", &g.Colocated, parseBool),
		typed("timeout", &g.Timeout, parsePositiveDuration),
	)
}

func metaKeys(m *sqlwiki.Meta) keys {
	setTable := func(e entry) error {
		match := metaTable.FindStringSubmatch(e.value)
		if match == nil {
			return errors.New("use database.table, such as meta_p.wiki")
		}
		m.Database = match[1]
		m.Table = match[2]
		return nil
	}
	return append(mysqlKeys(&m.MySQL), key{name: "table", set: setTable})
}

// syncKeys are the keys of [sync] that each wiki inherits.
func syncKeys(w *Wiki) keys {
	return append(visitorKeys(&w.API),
		typed("namespaces", &w.Namespaces, parseNamespaces),
		typed("create_graphs", &w.CreateGraph, parseBool),
		typed("force_import", &w.ForceImport, parseBool),
		typed("wiki_delay", &w.WikiDelay, parseDuration),
		typed("pass_delay", &w.PassDelay, parseDuration),
		typed("idle_delay", &w.IdleDelay, parseDuration),
		typed("scan_period", &w.ScanPeriod, parseDuration),
		typed("audit_period", &w.AuditPeriod, parseDuration),
		typed("max_backoff", &w.MaxBackoff, parsePositiveDuration),
	)
}

func wikiKeys(w *Wiki) keys {
	return slices.Concat(
		keys{
			// These two are read apart.
			path("local_settings", new(string)),
			program("php", new(string)),
			typed("database", &w.Database, parseText),
			typed("graph", &w.Graph, parseGraphName),
			optional("table_prefix", &w.TablePrefix, parseTablePrefix),
			path("sqlite", &w.SQLite).required(),
			urlKey(&w.API.URL),
			dumpKey(&w.Dump.Place),
		},
		mysqlKeys(&w.MySQL),
		syncKeys(w),
		namingKeys(&w.Naming),
		graphServKeys(&w.GraphServ).prefixed("graphserv_"),
	)
}

var sectionKinds = []string{
	"state", "mysql", "meta", "graphserv", "sync", "http", "wikibase", "wiki", "push", "receive", "subscriber",
}

// keysOf returns the keys of a kind of section. What only wikis use is checked and dropped.
func (c *Config) keysOf(kind string) keys {
	switch kind {
	case "state":
		return keys{path("dir", &c.StateDir).required()}
	case "mysql":
		return mysqlKeys(&c.MySQL)
	case "meta":
		return metaKeys(&c.Meta)
	case "graphserv":
		return append(graphServKeys(&c.GraphServ), embeddedKeys(&c.Embedded)...)
	case "sync":
		return append(syncKeys(new(Wiki)),
			typed("wikis", &c.Wikis, parseWikiNames),
			typed("categories", new(bool), parseBool),
			typed("wiki_delay", &c.WikiDelay, parseDuration),
			typed("list_period", &c.ListPeriod, parsePositiveDuration))
	case "http":
		return append(accessKeys(&c.Access), optional("listen", &c.HTTPListen, parseListen))
	case "wikibase":
		return wikibaseKeys(&c.Wikibase)
	case "push":
		return pushKeys(&c.Push)
	case "receive":
		return receiveKeys(&c.Receive)
	case "subscriber":
		return subscriberKeys(new(options.Subscriber))
	default:
		categories := typed("categories", new(bool), parseBool)
		return slices.Concat(wikiKeys(new(Wiki)), clientKeys(new(options.Client)), keys{categories})
	}
}
