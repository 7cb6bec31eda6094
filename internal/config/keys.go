package config

import (
	"cmp"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// key is a name in a section, with the way to store its value.
type key struct {
	name string
	set  func(entry) error
	// clear, if there is one, handles an empty value. Without it, an empty value changes nothing.
	clear func()
}

// keys are applied in their own order, not the file's, so that a later key can refine an earlier one.
type keys []key

func (ks keys) names() []string {
	names := make([]string, len(ks))
	for i, k := range ks {
		names[i] = k.name
	}
	return names
}

func (ks keys) prefixed(prefix string) keys {
	for i := range ks {
		ks[i].name = prefix + ks[i].name
	}
	return ks
}

// harmless matches values that are safe to show: no URL with a login in it, no two lines run together.
var harmless = regexp.MustCompile(`^[^=:@]{1,60}$`)

// apply stores the section's values. It fails with [ErrNoSecret] only if all else has been stored.
func (ks keys) apply(s section) (noSecret error) {
	if err := s.checkSecrets(); err != nil {
		return err
	}
	for _, k := range ks {
		e, found := s.lookup(k.name)
		switch {
		case !found:
		case e.value != "":
			switch err := k.set(e); {
			case err == nil:
			case errors.Is(err, ErrNoSecret):
				noSecret = e.errorf("%s: %w", e.key, err)
			case harmless.MatchString(e.value) && !e.private:
				return e.errorf("bad value %q for %s: %w", e.value, e.key, err)
			default:
				return e.errorf("bad value for %s: %w", e.key, err)
			}
		case k.clear != nil:
			k.clear()
		}
	}
	return noSecret
}

// typed is a key that keeps its default or inherited value if it is left empty.
func typed[T any](name string, field *T, parse func(string) (T, error)) key {
	return key{name: name, set: func(e entry) (err error) {
		*field, err = parse(e.value)
		return err
	}}
}

// optional is a key for which empty is a value.
func optional(name string, field *string, parse func(string) (string, error)) key {
	k := typed(name, field, parse)
	k.clear = func() { *field = "" }
	return k
}

// path is an optional key whose value is relative to the file that holds it.
func path(name string, field *string) key {
	k := optional(name, field, parseText)
	k.set = func(e entry) (err error) {
		*field, err = resolvePath(filepath.Dir(e.file), e.value)
		return err
	}
	return k
}

// program is a key for a command: a name to look for on the PATH, or a path.
func program(name string, field *string) key {
	k := path(name, field)
	setPath := k.set
	k.set = func(e entry) error {
		if strings.Contains(e.value, "/") {
			return setPath(e)
		}
		*field = e.value
		return nil
	}
	return k
}

// hostAndPort is an optional key for a host, which changes the port too if it has one.
func hostAndPort(name string, host *string, port *int) key {
	return optional(name, host, func(s string) (string, error) {
		parsedHost, parsedPort, err := parseHost(s)
		*port = cmp.Or(parsedPort, *port)
		return parsedHost, err
	})
}

// required makes an empty value change nothing.
func (k key) required() key {
	k.clear = nil
	return k
}

// then adds a consequence of setting the key.
func (k key) then(consequence func()) key {
	set := k.set
	k.set = func(e entry) error {
		defer consequence()
		return set(e)
	}
	return k
}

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
	return append(mysqlKeys(&m.MySQL), key{name: "table", set: func(e entry) error {
		match := metaTable.FindStringSubmatch(e.value)
		if match == nil {
			return errors.New("use database.table, such as meta_p.wiki")
		}
		m.Database, m.Table = match[1], match[2]
		return nil
	}})
}

// syncKeys are the keys of [sync] that each wiki inherits.
func syncKeys(w *Wiki) keys {
	return keys{
		typed("namespaces", &w.Namespaces, parseNamespaces),
		typed("create_graphs", &w.CreateGraph, parseBool),
		typed("wiki_delay", &w.WikiDelay, parseDuration),
		typed("pass_delay", &w.PassDelay, parseDuration),
		typed("idle_delay", &w.IdleDelay, parseDuration),
		typed("scan_period", &w.ScanPeriod, parseDuration),
		typed("audit_period", &w.AuditPeriod, parseDuration),
		typed("max_backoff", &w.MaxBackoff, parsePositiveDuration),
	}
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
		},
		mysqlKeys(&w.MySQL), syncKeys(w), graphServKeys(&w.GraphServ).prefixed("graphserv_"),
	)
}

var sectionKinds = []string{"state", "mysql", "meta", "graphserv", "sync", "http", "wikibase", "wiki", "push", "receive", "subscriber"}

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
		return slices.Concat(wikiKeys(new(Wiki)), clientKeys(new(options.Client)), keys{typed("categories", new(bool), parseBool)})
	}
}

// has reports whether the section gives the key a value that is not empty.
func (s section) has(key string) bool {
	e, _ := s.lookup(key)
	return e.value != ""
}

// sets reports whether the section has the key, even with an empty value.
func (s section) sets(key string) bool {
	_, found := s.lookup(key)
	return found
}

// pathOf returns the file that a key names, or "".
func (s section) pathOf(key string) (file string, err error) {
	err = keys{path(key, &file)}.apply(s)
	return file, err
}
