// Package farm works out which wikis there are, and the settings of each: from names, files,
// the configuration, a graph server, a database server or a meta-database.
package farm

import (
	"context"
	"errors"
	"fmt"
	"slices"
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
	// URL and Dump are like LocalSettings. Contact, if set, replaces the configured one.
	URL, Dump, Contact string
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

// Key names the member in the state.
func (m Member) Key() state.Key { return state.Key{Wiki: m.Name, Graph: m.Graph} }

// IsEmbedded reports whether the member's graph is on the embedded server.
func (m Member) IsEmbedded() bool { return m.Err == nil && m.GraphServ.Host == "" }

// NamesNoWiki reports whether neither the selection nor the configuration asks for any wiki's graph.
func (s Selection) NamesNoWiki(cfg *config.Config) bool {
	return len(cfg.Wikis) == 0 && s.IsEmpty()
}

// IsEmpty reports whether the configured wikis are meant.
func (s Selection) IsEmpty() bool {
	describesWiki := s.LocalSettings != "" || s.URL != "" || s.Dump != ""
	return len(s.Names) == 0 && s.ListFile == "" && s.From == "" && !describesWiki
}

// Farm can list wikis.
type Farm struct {
	Config *config.Config
	Pool   *sqlwiki.Pool
	// Graphs lists the graphs on the farm's graph server, each with the wiki last synced into it, if any.
	// Only [FromGraphs] needs it.
	Graphs func(context.Context) ([]state.Key, error)
}

// candidate is a wiki's name, with what the place that named it knows.
type candidate struct {
	name                         string
	database, tablePrefix, graph string
}

// List returns the selected wikis, each once. It reads files and asks servers anew on each call.
func (f Farm) List(ctx context.Context, sel Selection) ([]Member, error) {
	names, origins, err := f.namesIn(ctx, sel)
	if err != nil {
		return nil, err
	}
	if err := f.Config.Secrets(); err != nil {
		return nil, err
	}
	if len(names) == 0 && sel.ListFile == "" && sel.From == "" {
		names = f.Config.Wikis
		if len(names) == 0 {
			return nil, errors.New("no wikis to sync: name some, set [sync] wikis, " +
				"or use --wiki-list, --wikis-from, --local-settings, --url or --dump")
		}
	}
	var candidates []candidate
	for _, name := range names {
		candidates = append(candidates, candidate{name: name})
	}
	inMeta, err := f.readMeta(ctx, sel.From == FromMeta, origins)
	if err != nil {
		return nil, err
	}
	var more []candidate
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
	for _, s := range append(candidates, more...) {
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

func (f Farm) namesIn(
	ctx context.Context, sel Selection,
) (names []string, origins map[string]config.Origin, err error) {
	names = slices.Clone(sel.Names)
	origins = map[string]config.Origin{}
	if sel.LocalSettings != "" {
		if len(names) > 1 {
			return nil, nil, errors.New("--local-settings describes one wiki; " +
				"for several, set local_settings in each [wiki.NAME]")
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
	if sel.Dump != "" {
		names, err = f.addDump(ctx, sel, names, origins)
		if err != nil {
			return nil, nil, err
		}
	}
	if sel.URL != "" {
		names, err = f.addAddress(sel.URL, names, origins)
		if err != nil {
			return nil, nil, err
		}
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

// addAddress gives an address to the one wiki that has been named, or else names the wiki at that address.
func (f Farm) addAddress(url string, names []string, origins map[string]config.Origin) ([]string, error) {
	if len(names) > 1 {
		return nil, errors.New("--url describes one wiki; for several, set url in each [wiki.NAME]")
	}
	name, err := f.Config.WikiWithURL(url)
	if err != nil {
		return nil, err
	}
	if len(names) == 1 {
		name = names[0]
	}
	origin := origins[name]
	origin.URL = url
	origins[name] = origin
	return []string{name}, nil
}

func (f Farm) resolve(s candidate, origin config.Origin, sel Selection) Member {
	origin.PHP = sel.PHP
	origin.Contact = sel.Contact
	w, err := f.Config.Wiki(s.name, origin)
	hasNoAccount := w.Source == config.FromDatabase && w.SQLite == "" && w.MySQL.User == ""
	if err == nil && hasNoAccount && origin.LocalSettings == "" && !f.Config.Configured(s.name) {
		err = fmt.Errorf("unknown wiki %s: the configuration has no [wiki.%[1]s], "+
			"and no [mysql] user to look for it with", s.name)
	}
	if err != nil {
		w = config.Wiki{Name: s.name, Graph: config.GraphName(s.name)}
		return Member{Wiki: w, Err: trouble.Errorf(trouble.BadConfiguration, "%w", err)}
	}
	if s.tablePrefix != "" && !f.Config.Configured(s.name) {
		w.Database = s.database
		w.TablePrefix = s.tablePrefix
	}
	if s.graph != "" {
		w.Graph = s.graph
		w.CreateGraph = false // dropping the graph takes the wiki off the list
	}
	w.CreateGraph = w.CreateGraph || sel.CreateGraphs
	if sel.PassDelay != nil {
		w.PassDelay = *sel.PassDelay
	}
	if sel.WikiDelay != nil {
		w.WikiDelay = *sel.WikiDelay
	}
	return Member{Wiki: w}
}
