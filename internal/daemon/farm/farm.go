// Package farm works out which wikis there are, and the settings of each: from names, files,
// the configuration, a graph server, a database server or a meta-database.
package farm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
)

// The places that can be asked for their wikis.
const (
	FromGraphs    = "graphs"
	FromDatabases = "databases"
	FromMeta      = "meta"
)

// Selection says which wikis are wanted: all that its parts name, or else the configured ones.
type Selection struct {
	Names    []string
	ListFile string
	From     string
	// LocalSettings describes the one wiki in Names, or else names a wiki itself.
	LocalSettings string
	// PHP, if set, is the program through which MediaWiki itself is asked for its settings.
	PHP string
	// CreateGraphs overrides the configuration if true, and the delays do if not nil.
	CreateGraphs         bool
	PassDelay, WikiDelay *time.Duration
}

// Member is a wiki of the farm.
type Member struct {
	config.Wiki
	// Err says why the wiki has no usable settings. Only its name and graph are set then.
	Err error `json:"-"`
}

// Farm can list wikis.
type Farm struct {
	Config *config.Config
	Pool   *sqlwiki.Pool
	// Graphs lists the graphs on the farm's graph server, each with the wiki last synced into it, if any.
	// Only [FromGraphs] needs it.
	Graphs func(context.Context) ([]state.Key, error)
}

// sighting is a wiki's name, with what the place that named it knows.
type sighting struct {
	name                         string
	database, tablePrefix, graph string
}

// List returns the selected wikis, each once. It reads files and asks servers anew on each call.
func (f Farm) List(ctx context.Context, sel Selection) ([]Member, error) {
	names, origins, err := f.namesIn(sel)
	if err := cmp.Or(err, f.Config.Secrets()); err != nil {
		return nil, err
	}
	if len(names) == 0 && sel.ListFile == "" && sel.From == "" {
		if names = f.Config.Wikis; len(names) == 0 {
			return nil, errors.New("no wikis to sync: name some, set [sync] wikis, or use --wiki-list, --wikis-from or --local-settings")
		}
	}
	var seen []sighting
	for _, name := range names {
		seen = append(seen, sighting{name: name})
	}
	inMeta, err := f.readMeta(ctx, sel.From == FromMeta, origins)
	if err != nil {
		return nil, err
	}
	var more []sighting
	switch sel.From {
	case FromMeta:
		more = inMeta
	case FromDatabases:
		more, err = f.inDatabases(ctx)
	case FromGraphs:
		more, err = f.inGraphs(ctx)
	}
	if err != nil {
		return nil, err
	}
	var members []Member
	listed := map[string]bool{}
	for _, s := range append(seen, more...) {
		if !listed[s.name] {
			listed[s.name] = true
			members = append(members, f.resolve(s, origins[s.name], sel))
		}
	}
	return members, nil
}

// ListNotes names the parts of a selection that have led to no wiki.
func ListNotes(sel Selection, members []Member) (notes []string) {
	if sel.ListFile != "" {
		if listed, err := config.ReadWikiList(sel.ListFile); err == nil && len(listed) == 0 {
			notes = append(notes, config.EmptyListNote(sel.ListFile))
		}
	}
	if sel.From != "" && len(members) == 0 {
		notes = append(notes, "--wikis-from "+sel.From+" finds no wiki; check the server, and what the account may see")
	}
	return notes
}

func (f Farm) namesIn(sel Selection) (names []string, origins map[string]config.Origin, err error) {
	names, origins = slices.Clone(sel.Names), map[string]config.Origin{}
	if sel.LocalSettings != "" {
		if len(names) > 1 {
			return nil, nil, errors.New("--local-settings describes one wiki; for several, set local_settings in each [wiki.NAME]")
		}
		if len(names) == 0 {
			local, err := f.Config.ReadLocalSettings(sel.LocalSettings, sel.PHP)
			if err != nil {
				return nil, nil, err
			}
			names = []string{local.Name}
		}
		origins[names[0]] = config.Origin{LocalSettings: sel.LocalSettings, NamedByFile: len(sel.Names) == 0}
	}
	if sel.ListFile != "" {
		listed, err := config.ReadWikiList(sel.ListFile)
		if err != nil {
			return nil, nil, err
		}
		names = append(names, listed...)
	}
	return names, origins, nil
}

func (f Farm) resolve(s sighting, origin config.Origin, sel Selection) Member {
	origin.PHP = sel.PHP
	w, err := f.Config.Wiki(s.name, origin)
	if err == nil && w.SQLite == "" && w.MySQL.User == "" && origin.LocalSettings == "" && !f.Config.Configured(s.name) {
		err = fmt.Errorf("unknown wiki %s: the configuration has no [wiki.%[1]s], and no [mysql] user to look for it with", s.name)
	}
	if err != nil {
		w = config.Wiki{Name: s.name, Graph: config.GraphName(s.name)}
		return Member{w, trouble.Errorf(trouble.BadConfiguration, "%w", err)}
	}
	if s.tablePrefix != "" && !f.Config.Configured(s.name) {
		w.Database, w.TablePrefix = s.database, s.tablePrefix
	}
	if s.graph != "" {
		w.Graph, w.CreateGraph = s.graph, false // dropping the graph takes the wiki off the list
	}
	w.CreateGraph = w.CreateGraph || sel.CreateGraphs
	w.PassDelay, w.WikiDelay = *cmp.Or(sel.PassDelay, &w.PassDelay), *cmp.Or(sel.WikiDelay, &w.WikiDelay)
	return Member{Wiki: w}
}

// readMeta lists the meta-database's wikis and notes their hosts. A host pattern with {wiki}
// beats those, since Wikimedia's table may be stale after a wiki has moved.
func (f Farm) readMeta(ctx context.Context, required bool, origins map[string]config.Origin) (seen []sighting, err error) {
	givesHosts := !strings.Contains(f.Config.MySQL.Host, "{wiki}")
	switch {
	case f.Config.Meta.Table == "" && required:
		return nil, errors.New("--wikis-from meta needs [meta] table, such as meta_p.wiki")
	case f.Config.Meta.Table == "" || !required && !givesHosts:
		return nil, nil
	}
	found, err := f.Pool.MetaWikis(ctx, f.Config.Meta)
	for _, w := range found {
		name := strings.TrimSuffix(w.Database, f.Config.MySQL.DatabaseSuffix)
		seen = append(seen, sighting{name: name})
		if origin := origins[name]; givesHosts {
			origin.Host = w.Host
			origins[name] = origin
		}
	}
	return seen, err
}

// configured returns the usable settings of the wikis that the configuration names.
func (f Farm) configured() (wikis []config.Wiki) {
	for _, name := range f.Config.Wikis {
		if w, err := f.Config.Wiki(name, config.Origin{}); err == nil {
			wikis = append(wikis, w)
		}
	}
	return wikis
}

// inDatabases names a wiki as the configuration does, or else as MediaWiki does: by its database,
// with a dash and the table prefix if it has one.
func (f Farm) inDatabases(ctx context.Context) (seen []sighting, err error) {
	server := f.Config.MySQL
	if strings.Contains(server.Host, "{wiki}") {
		return nil, errors.New("--wikis-from databases needs one server, and [mysql] host holds {wiki}; use --wikis-from meta")
	}
	found, err := f.Pool.Databases(ctx, server)
	names := map[sqlwiki.Found]string{}
	for _, w := range f.configured() {
		names[sqlwiki.Found{Database: w.Database, TablePrefix: w.TablePrefix}] = w.Name
	}
	for _, w := range found {
		name, hasSuffix := strings.CutSuffix(w.Database, server.DatabaseSuffix)
		if w.TablePrefix != "" {
			name += "-" + w.TablePrefix
		}
		if own := names[w]; own != "" {
			seen = append(seen, sighting{name: own})
		} else if hasSuffix {
			seen = append(seen, sighting{name: name, database: w.Database, tablePrefix: w.TablePrefix})
		}
	}
	return seen, err
}

func (f Farm) inGraphs(ctx context.Context) (seen []sighting, err error) {
	graphs, err := f.Graphs(ctx)
	names := map[string]string{}
	for _, w := range f.configured() {
		names[w.Graph] = w.Name
	}
	for _, key := range graphs {
		seen = append(seen, sighting{name: cmp.Or(names[key.Graph], key.Wiki, config.WikiName(key.Graph)), graph: key.Graph})
	}
	return seen, err
}
