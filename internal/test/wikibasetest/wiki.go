// Package wikibasetest gives tests the tables of a Wikibase repo and its clients on a real
// MariaDB, and fills them as Wikibase does.
package wikibasetest

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// Wiki is one wiki's database. In its statements, {page} stands for the table of that name.
type Wiki struct {
	// Name is the wiki's name and site id.
	Name             string
	Server           *testenv.SQLServer
	Database, Prefix string
	DB               *sql.DB

	t testing.TB
}

// rootConnections lets a test's wikis on one server share their connections, since there may be hundreds.
var rootConnections sync.Map

func open(t testing.TB, server *testenv.SQLServer, name, database, prefix, tables string) Wiki {
	t.Helper()
	key := [2]any{t, server}
	db, known := rootConnections.Load(key)
	if !known {
		db = server.Root(t, "")
		rootConnections.Store(key, db)
		t.Cleanup(func() { rootConnections.Delete(key) })
	}
	w := Wiki{Name: name, Server: server, Database: database, Prefix: prefix, DB: db.(*sql.DB), t: t}
	w.Exec(tables)
	return w
}

// SQL fills in a statement's table names.
func (w Wiki) SQL(statement string) string {
	return strings.NewReplacer("{", w.Database+".`"+w.Prefix, "}", "`").Replace(statement)
}

// Exec runs statements, and returns the id that the last has inserted.
func (w Wiki) Exec(statements string, args ...any) uint64 {
	w.t.Helper()
	result, err := w.DB.Exec(w.SQL(statements), args...)
	require.NoError(w.t, err)
	id, _ := result.LastInsertId()
	return uint64(id)
}

// addSlot gives a revision its main slot, whose content has the same id.
func (w Wiki) addSlot(revision uint64) {
	w.t.Helper()
	w.Exec("INSERT INTO {slots} VALUES (?, 1, ?, ?)", revision, revision, revision)
}

// Rows returns a query's rows, by column name. NULL is "NULL".
func (w Wiki) Rows(query string, args ...any) (all []map[string]string) {
	w.t.Helper()
	w.scan(query, args, func(columns, values []string) {
		row := map[string]string{}
		for i, column := range columns {
			row[column] = values[i]
		}
		all = append(all, row)
	})
	return all
}

// Lines returns a query's rows, each with a blank between its values.
func (w Wiki) Lines(query string, args ...any) (lines []string) {
	w.t.Helper()
	w.scan(query, args, func(_, values []string) { lines = append(lines, strings.Join(values, " ")) })
	return lines
}

// Number returns the result of a query for one number.
func (w Wiki) Number(query string, args ...any) (n int) {
	w.t.Helper()
	require.NoError(w.t, w.DB.QueryRow(w.SQL(query), args...).Scan(&n))
	return n
}

func (w Wiki) scan(query string, args []any, visit func(columns, values []string)) {
	w.t.Helper()
	rows, err := w.DB.Query(w.SQL(query), args...)
	require.NoError(w.t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	require.NoError(w.t, err)
	cells := make([]sql.NullString, len(columns))
	targets := make([]any, len(columns))
	for i := range cells {
		targets[i] = &cells[i]
	}
	for rows.Next() {
		require.NoError(w.t, rows.Scan(targets...))
		values := make([]string, len(cells))
		for i, cell := range cells {
			values[i] = cell.String
			if !cell.Valid {
				values[i] = "NULL"
			}
		}
		visit(columns, values)
	}
	require.NoError(w.t, rows.Err())
}

// Settings reach the wiki as root.
func (w Wiki) Settings() config.Wiki {
	return config.Wiki{
		Name:        w.Name,
		Database:    w.Database,
		TablePrefix: w.Prefix,
		MySQL:       sqlwiki.MySQL{Socket: w.Server.Socket, User: "root", MaxConnections: 4},
	}
}

// Section is the wiki's part of a configuration file. More keys may follow it.
func (w Wiki) Section() string {
	return fmt.Sprintf("[wiki.%s]\ncategories = false\nhost = %s\nuser = root\ndatabase = %s\ntable_prefix = %s\n",
		w.Name, w.Server.Addr(), w.Database, w.Prefix)
}

// Config loads the text of a configuration file.
func Config(t testing.TB, text string) *config.Config {
	t.Helper()
	file := filepath.Join(t.TempDir(), config.DefaultFile)
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	c, err := config.Load(file)
	require.NoError(t, err)
	return c
}
