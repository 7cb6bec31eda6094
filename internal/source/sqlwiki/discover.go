package sqlwiki

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

// Found is a wiki that a database server knows of.
type Found struct {
	Database, TablePrefix string
	// Host is empty unless a meta-database gave one.
	Host string
}

// listingServer returns a server that is to be asked for its wikis.
func (p *Pool) listingServer(ctx context.Context, m MySQL) (*server, error) {
	if m.Postgres {
		return nil, trouble.Errorf(trouble.BadConfiguration, "looking for wikis needs MySQL or MariaDB, "+
			"and db_type is postgres; name the wikis in [sync] wikis or in a list instead")
	}
	return p.serverAt(ctx, m, "")
}

// Databases lists the wikis on a server: each pair of tables page and categorylinks with one prefix.
func (p *Pool) Databases(ctx context.Context, m MySQL) ([]Found, error) {
	on, err := p.listingServer(ctx, m)
	if err != nil {
		return nil, err
	}
	var candidates []Found
	hasPages := map[Found]bool{}
	statement := "SELECT table_schema, table_name FROM information_schema.tables " +
		"WHERE table_name LIKE '%page' OR table_name LIKE '%categorylinks'"
	err = on.query(ctx, statement, func(r row) {
		if prefix, ok := strings.CutSuffix(r.text(1), "categorylinks"); ok {
			candidates = append(candidates, Found{Database: r.text(0), TablePrefix: prefix})
		} else if prefix, ok := strings.CutSuffix(r.text(1), "page"); ok {
			hasPages[Found{Database: r.text(0), TablePrefix: prefix}] = true
		}
	})
	return sorted(slices.DeleteFunc(candidates, func(f Found) bool { return !hasPages[f] })), err
}

// MetaWikis lists the wikis in a table laid out like meta_p.wiki or toolserver.wiki.
func (p *Pool) MetaWikis(ctx context.Context, meta Meta) (found []Found, err error) {
	on, err := p.listingServer(ctx, meta.MySQL)
	if err != nil {
		return nil, err
	}
	table := sqltext.Name(meta.Database) + "." + sqltext.Name(meta.Table)
	have, err := on.columns(ctx, table)
	if err != nil && !IsMissingTable(err) {
		return nil, err
	}
	if !have.has("dbname") {
		return nil, trouble.Errorf(trouble.SchemaUnknown,
			"the server at %s has no table %s.%s with a column dbname; check [meta] table",
			on.address, meta.Database, meta.Table)
	}
	statement := fmt.Sprintf("SELECT dbname, %s FROM %s WHERE dbname <> ''", have.first("slice", "server"), table)
	err = on.query(ctx, statement, func(r row) {
		host := r.text(1)
		if _, err := strconv.Atoi(host); err == nil {
			host = "sql-s" + host // the Toolserver numbers its hosts
		}
		found = append(found, Found{Database: r.text(0), Host: host})
	})
	return sorted(found), err
}

func sorted(found []Found) []Found {
	slices.SortFunc(found, func(a, b Found) int {
		return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(a.TablePrefix, b.TablePrefix))
	})
	return found
}
