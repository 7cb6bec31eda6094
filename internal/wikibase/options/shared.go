package options

import (
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// SharedTables are the tables that a wiki has in another database of its server, by $wgSharedDB.
type SharedTables struct {
	// Database is empty if the wiki shares none.
	Database string
	Prefix   string
	Tables   []string
}

// Has reports whether a table is shared.
func (s SharedTables) Has(table string) bool {
	return s.Database != "" && slices.Contains(s.Tables, table)
}

// Table returns the quoted name of the table that the wiki uses: the shared one, or else its own.
func (s SharedTables) Table(own *sqlwiki.Database, table string) string {
	if !s.Has(table) {
		return own.Table(table)
	}
	return sqltext.Name(s.Database) + "." + sqltext.Name(s.Prefix+table)
}
