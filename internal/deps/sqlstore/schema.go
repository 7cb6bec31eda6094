package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// countSlots is over how many rows a shard's counts are spread, so that commits seldom wait for one another.
const countSlots = 16

// schema has the sharded tables. Heads and contents are encoded as in package store.
var schema = []struct{ name, columns, key string }{
	{"deps_heads", "id BINARY(16) NOT NULL, head VARBINARY(1024) NOT NULL", "id"},
	{"deps_contents", "id BINARY(16) NOT NULL, content MEDIUMBLOB NOT NULL", "id"},
	{"deps_edges", "dependency BINARY(16) NOT NULL, dependent BINARY(16) NOT NULL", "dependency, dependent"},
	{"deps_queues", "queue TINYINT UNSIGNED NOT NULL, place BIGINT NOT NULL, id BINARY(16) NOT NULL", "queue, place, id"},
	{"deps_counts", "slot TINYINT UNSIGNED NOT NULL, " + strings.Join(countColumns[:], " BIGINT NOT NULL DEFAULT 0, ") + " BIGINT NOT NULL DEFAULT 0", "slot"},
}

var countColumns = [len(store.Counts{})]string{
	store.Resources: "resources", store.Edges: "edges", store.Dirty: "dirty", store.Leased: "leased", store.Parked: "parked", store.Pending: "pending",
}

func definition(columns, key string) string {
	return fmt.Sprintf("(shard TINYINT UNSIGNED NOT NULL, %s, PRIMARY KEY (shard, %s))", columns, key)
}

// layout is the one row of deps_meta. It is written last, so it proves the tables complete.
type layout struct {
	shards int
	// spider is set on a head, and on each database of a data server.
	spider bool
	// part is set on the latter: it holds one shard only.
	part bool
}

// connectToServer chooses no database, for there may be none yet.
func connectToServer(config *mysql.Config) *sql.DB {
	config = config.Clone()
	config.DBName = ""
	return connect(config)
}

// prepare returns the database's layout, having created a plain store if it has none.
func prepare(ctx context.Context, config *mysql.Config) (layout, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	db := connectToServer(config)
	defer db.Close()
	found, err := readLayout(ctx, db, config.DBName)
	if err == nil && found.shards == 0 {
		if err = createLocal(ctx, db, config.DBName, layout{shards: 1}, 0, 1); err == nil {
			found, err = readLayout(ctx, db, config.DBName)
		}
	}
	if found.part {
		return found, fmt.Errorf("it is one of %d shards; give the DSN of the Spider head", found.shards)
	}
	return found, err
}

// readLayout returns the zero value if the database has no store.
func readLayout(ctx context.Context, db *sql.DB, database string) (found layout, err error) {
	var format int
	from := " FROM " + sqltext.Name(database) + ".deps_meta"
	switch err := db.QueryRowContext(ctx, "SELECT format"+from).Scan(&format); {
	case errors.Is(err, sql.ErrNoRows) || isError(err, errNoDatabase, errNoTable):
		return found, nil
	case err != nil:
		return found, err
	case format != store.Format:
		return found, fmt.Errorf("it has format %d, and this release reads format %d; use the release that wrote it, or a later one", format, store.Format)
	}
	err = db.QueryRowContext(ctx, "SELECT shards, spider, part"+from).Scan(&found.shards, &found.spider, &found.part)
	if err == nil && (found.shards < 1 || found.shards > store.MaxShards) {
		err = store.ErrDamaged
	}
	return found, err
}

func execAll(ctx context.Context, db *sql.DB, statements ...string) error {
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func createDatabase(ctx context.Context, db *sql.DB, database string) error {
	return execAll(ctx, db, "CREATE DATABASE IF NOT EXISTS "+sqltext.Name(database))
}

// createLocal creates the tables for the shards from first up to end. It may be repeated, also side by side.
func createLocal(ctx context.Context, db *sql.DB, database string, l layout, first, end int) error {
	if err := createDatabase(ctx, db, database); err != nil {
		return err
	}
	var statements, slots []string
	for _, table := range schema {
		statements = append(statements, fmt.Sprintf("CREATE TABLE IF NOT EXISTS %s.%s %s ENGINE=InnoDB", sqltext.Name(database), table.name, definition(table.columns, table.key)))
	}
	for i := first * countSlots; i < end*countSlots; i++ {
		slots = append(slots, fmt.Sprintf("(%d, %d)", i/countSlots, i%countSlots))
	}
	statements = append(statements, "INSERT IGNORE INTO "+sqltext.Name(database)+".deps_counts (shard, slot) VALUES "+strings.Join(slots, ", "))
	return execAll(ctx, db, append(statements, l.statements(database)...)...)
}

func (l layout) statements(database string) []string {
	table := sqltext.Name(database) + ".deps_meta"
	return []string{
		"CREATE TABLE IF NOT EXISTS " + table + " (id INT PRIMARY KEY, format INT NOT NULL, shards INT NOT NULL, spider BOOL NOT NULL, part BOOL NOT NULL) ENGINE=InnoDB",
		fmt.Sprintf("INSERT IGNORE INTO %s VALUES (1, %d, %d, %t, %t)", table, store.Format, l.shards, l.spider, l.part),
	}
}
