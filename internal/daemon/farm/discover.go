package farm

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// readMeta lists the meta-database's wikis and notes their hosts. A host pattern with {wiki}
// beats those, since Wikimedia's table may be stale after a wiki has moved.
func (f Farm) readMeta(
	ctx context.Context, required bool, origins map[string]config.Origin,
) (candidates []candidate, err error) {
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
		candidates = append(candidates, candidate{name: name})
		if givesHosts {
			origin := origins[name]
			origin.Host = w.Host
			origins[name] = origin
		}
	}
	return candidates, err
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
func (f Farm) inDatabases(ctx context.Context) (candidates []candidate, err error) {
	server := f.Config.MySQL
	if strings.Contains(server.Host, "{wiki}") {
		return nil, errors.New("--wikis-from databases needs one server, and [mysql] host holds {wiki}; " +
			"use --wikis-from meta")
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
			candidates = append(candidates, candidate{name: own})
		} else if hasSuffix {
			candidates = append(candidates, candidate{name: name, database: w.Database, tablePrefix: w.TablePrefix})
		}
	}
	return candidates, err
}

func (f Farm) inGraphs(ctx context.Context) (candidates []candidate, err error) {
	graphs, err := f.Graphs(ctx)
	names := map[string]string{}
	for _, w := range f.configured() {
		names[w.Graph] = w.Name
	}
	for _, key := range graphs {
		name := cmp.Or(names[key.Graph], key.Wiki, config.WikiName(key.Graph))
		candidates = append(candidates, candidate{name: name, graph: key.Graph})
	}
	return candidates, err
}
