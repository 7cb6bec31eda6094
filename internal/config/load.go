package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/textfile"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

const (
	// DefaultFile is read from the working directory if no other file is named.
	DefaultFile = "wikisync.ini"
	// DefaultStateDir lies beside the configuration file.
	DefaultStateDir = "wikisync-data"
)

const defaultMySQLPort = 3306

// Load reads a configuration file, and the my.cnf files of [mysql] and [meta].
// The path "" means [DefaultFile] if there is one, and else the defaults.
// Files that concern one wiki are left to [Config.Wiki], so that they fail that wiki alone.
func Load(path string) (*Config, error) {
	if path == "" {
		if _, err := os.Lstat(DefaultFile); errors.Is(err, fs.ErrNotExist) {
			return parse("", "")
		}
		path = DefaultFile
	}
	path, err := resolvePath("", path)
	if err != nil {
		return nil, fmt.Errorf("configuration file: %w", err)
	}
	text, err := textfile.ReadLenient(path)
	if err != nil {
		return nil, fmt.Errorf("configuration file: %w", err)
	}
	return parse(path, text)
}

func defaults(file string) (*Config, error) {
	stateDir, err := resolvePath(filepath.Dir(file), DefaultStateDir)
	if err != nil {
		return nil, err
	}
	return &Config{
		File:       file,
		StateDir:   stateDir,
		HTTPListen: "127.0.0.1:8080",
		MySQL: sqlwiki.MySQL{
			Host:            "127.0.0.1",
			Port:            defaultMySQLPort,
			MaxConnections:  4,
			IdleTimeout:     5 * time.Second,
			MaxLag:          30 * time.Second,
			BackgroundShare: 0.05,
		},
		GraphServ:  GraphServ{Port: 6666, Timeout: 20 * time.Second},
		Embedded:   defaultEmbedded(),
		ListPeriod: 15 * time.Second,
		Wikibase:   defaultWikibase(),
		phpCache:   new(phpCache),
		codeCache:  new(codeCache),
	}, nil
}

func parse(file, text string) (*Config, error) {
	sections, err := parseINI(file, text)
	if err != nil {
		return nil, err
	}
	c, err := defaults(file)
	if err != nil {
		return nil, err
	}
	farm := map[string]section{}
	var wikis []section
	for _, s := range sections {
		if err := checkNames(s); err != nil {
			return nil, err
		}
		if s.kind == "wiki" {
			wikis = append(wikis, s)
		} else {
			farm[s.kind] = s
		}
	}
	if err := c.applyFarm(farm); err != nil {
		return nil, err
	}
	c.wikiSections = map[string]section{}
	for _, s := range wikis {
		if err := c.addWiki(s); err != nil {
			return nil, err
		}
	}
	c.Wikis = withoutRepeats(c.Wikis)
	if err := c.applyPush(sections); err != nil {
		return nil, err
	}
	return c, nil
}

// addWiki checks a wiki's section and keeps it. The wiki joins the default list unless its categories are off.
func (c *Config) addWiki(s section) error {
	// A missing secret fails this wiki alone, when its settings are asked for.
	if err := c.keysOf(s.kind).apply(s); err != nil && !errors.Is(err, ErrNoSecret) {
		return err
	}
	c.wikiSections[s.name] = s
	categories := true
	choice := keys{typed("categories", &categories, parseBool)}
	if err := choice.apply(c.sync); err != nil {
		return err
	}
	if err := choice.apply(s); err != nil {
		return err
	}
	if categories {
		c.Wikis = append(c.Wikis, s.name)
	}
	return nil
}

// applyFarm applies the sections that are about no single wiki.
func (c *Config) applyFarm(farm map[string]section) error {
	c.sync = farm["sync"]
	for _, kind := range []string{"state", "graphserv", "sync", "http"} {
		if err := c.deferSecret(c.keysOf(kind).apply(farm[kind])); err != nil {
			return err
		}
	}
	if err := c.applyWikibase(farm["wikibase"]); err != nil {
		return err
	}
	if err := c.applyConnection(farm["mysql"], &c.MySQL); err != nil {
		return err
	}
	c.Meta.MySQL = c.MySQL
	if err := c.applyConnection(farm["meta"], &c.Meta.MySQL); err != nil {
		return err
	}
	completeConnection(&c.Meta.MySQL, strings.TrimSuffix(c.Meta.Database, "_p"))
	return nil
}

// applyConnection applies [mysql] or [meta] over its my.cnf. Empty keys don't count as set.
func (c *Config) applyConnection(s section, m *sqlwiki.MySQL) error {
	options, err := s.defaultsFile()
	if err != nil {
		return err
	}
	if err := options.applyTo(m); err != nil {
		return err
	}
	c.notes = append(c.notes, options.notes...)
	s.entries = slices.DeleteFunc(slices.Clone(s.entries), func(e entry) bool { return e.value == "" })
	return c.deferSecret(c.keysOf(s.kind).apply(s))
}

// Configured reports whether the wiki has a section or is in [sync] wikis.
func (c *Config) Configured(name string) bool {
	_, hasSection := c.wikiSections[name]
	return hasSection || slices.Contains(c.Wikis, name)
}
