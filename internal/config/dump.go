package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/source/dump/files"
)

// Dump says which dump a wiki is imported from. It is zero if there is none.
type Dump struct {
	// Place is an absolute path, or an address.
	Place string
	// Database and TablePrefix, unless empty, choose one wiki from a file that holds several.
	Database, TablePrefix string
}

func dumpKey(place *string) key {
	k := path("dump", place)
	setPath := k.set
	k.set = func(e entry) error {
		if !files.IsAddress(e.value) {
			return setPath(e)
		}
		*place = e.value
		return nil
	}
	return k
}

// applyDump applies the command line, and checks that a wiki with a dump has no database besides.
func (w *Wiki) applyDump(own section, origin Origin) error {
	w.Dump.Place = cmp.Or(origin.Dump, w.Dump.Place)
	if w.Dump.Place == "" {
		return nil
	}
	if origin.LocalSettings != "" {
		return errors.New("a wiki is read either from a dump or from its database; leave out --local-settings")
	}
	isForServer := func(key string) bool { return key != "database" && key != "table_prefix" && own.has(key) }
	if at := slices.IndexFunc(databaseKeys, isForServer); at >= 0 {
		return fmt.Errorf("[wiki.%s] has the key %s, but a wiki is read either from a dump or from its database; "+
			"remove that key, or give the dump another name", w.Name, databaseKeys[at])
	}
	w.Dump.Database = w.Database
	w.Dump.TablePrefix = w.TablePrefix
	return nil
}

// WikiWithDump returns the wiki whose section names a dump, or "".
func (c *Config) WikiWithDump(place string) string {
	var names []string
	for name, own := range c.wikiSections {
		var configured string
		err := keys{dumpKey(&configured)}.apply(own)
		if err == nil && configured == place {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return slices.Min(names)
}
