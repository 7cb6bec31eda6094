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

// shardedTable is a table whose first column, and the start of whose key, is the shard.
type shardedTable struct {
	name string
	// columns and key are without the shard.
	columns, key string
}

// schema has all tables but deps_meta. Heads and contents are encoded as in package store.
var schema = []shardedTable{
	{
		name:    "deps_heads",
		columns: "id BINARY(16) NOT NULL, head VARBINARY(1024) NOT NULL",
		key:     "id",
	},
	{
		name:    "deps_contents",
		columns: "id BINARY(16) NOT NULL, content MEDIUMBLOB NOT NULL",
		key:     "id",
	},
	{
		name:    "deps_edges",
		columns: "dependency BINARY(16) NOT NULL, dependent BINARY(16) NOT NULL",
		key:     "dependency, dependent",
	},
	{
		name:    "deps_queues",
		columns: "queue TINYINT UNSIGNED NOT NULL, place BIGINT NOT NULL, id BINARY(16) NOT NULL",
		key:     "queue, place, id",
	},
	{
		name:    "deps_counts",
		columns: "slot TINYINT UNSIGNED NOT NULL, " + countDefinitions(),
		key:     "slot",
	},
}

var countColumns = [len(store.Counts{})]string{
	store.Resources: "resources",
	store.Edges:     "edges",
	store.Dirty:     "dirty",
	store.Leased:    "leased",
	store.Parked:    "parked",
	store.Pending:   "pending",
}

func countDefinitions() string {
	var definitions []string
	for _, column := range countColumns {
		definitions = append(definitions, column+" BIGINT NOT NULL DEFAULT 0")
	}
	return strings.Join(definitions, ", ")
}

func (t shardedTable) definition() string {
	return fmt.Sprintf("(shard TINYINT UNSIGNED NOT NULL, %s, PRIMARY KEY (shard, %s))", t.columns, t.key)
}

func tableName(database, table string) string { return sqltext.Name(database) + "." + table }

// layout is the one row of deps_meta. It is written last, so it proves the tables complete.
type layout struct {
	shards int
	// spider is set on a Spider head, and on each database of a data server.
	spider bool
	// part is set on the latter: it holds one shard only.
	part bool
}

// exists is false for the layout of a database that has no store.
func (l layout) exists() bool { return l.shards != 0 }

func readLayout(ctx context.Context, db *sql.DB, database string) (layout, error) {
	table := tableName(database, "deps_meta")
	// The format is read on its own, for another one may have other columns.
	var format int
	err := db.QueryRowContext(ctx, "SELECT format FROM "+table).Scan(&format)
	if errors.Is(err, sql.ErrNoRows) || isError(err, errNoDatabase, errNoTable) {
		return layout{}, nil
	}
	if err != nil {
		return layout{}, err
	}
	if format != store.Format {
		return layout{}, fmt.Errorf("it has format %d, and this release reads format %d; "+
			"use the release that wrote it, or a later one", format, store.Format)
	}
	var found layout
	row := db.QueryRowContext(ctx, "SELECT shards, spider, part FROM "+table)
	if err := row.Scan(&found.shards, &found.spider, &found.part); err != nil {
		return layout{}, err
	}
	if found.shards < 1 || found.shards > store.MaxShards {
		return layout{}, store.ErrDamaged
	}
	return found, nil
}

func writeLayout(ctx context.Context, db *sql.DB, database string, l layout) error {
	table := tableName(database, "deps_meta")
	create := "CREATE TABLE IF NOT EXISTS " + table + " (id INT PRIMARY KEY, format INT NOT NULL, " +
		"shards INT NOT NULL, spider BOOL NOT NULL, part BOOL NOT NULL) ENGINE=InnoDB"
	fill := fmt.Sprintf("INSERT IGNORE INTO %s VALUES (1, %d, %d, %t, %t)",
		table, store.Format, l.shards, l.spider, l.part)
	return execAll(ctx, db, create, fill)
}

// readOrCreateLayout returns the database's layout, having created a store with one shard if it has none.
func readOrCreateLayout(ctx context.Context, config *mysql.Config) (layout, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	db := connectToServer(config)
	defer db.Close()
	found, err := readLayout(ctx, db, config.DBName)
	if err != nil {
		return layout{}, err
	}
	if !found.exists() {
		if err := createTables(ctx, db, config.DBName, layout{shards: 1}, store.SetOf(0)); err != nil {
			return layout{}, err
		}
		// Another process may have been quicker, with another layout.
		found, err = readLayout(ctx, db, config.DBName)
		if err != nil {
			return layout{}, err
		}
	}
	if found.part {
		return layout{}, fmt.Errorf("it is one of %d shards; give the DSN of the Spider head", found.shards)
	}
	return found, nil
}

// createTables creates the tables that hold the data of some shards. It may be repeated, also side by side.
func createTables(ctx context.Context, db *sql.DB, database string, l layout, shards store.ShardSet) error {
	statements := []string{createDatabase(database)}
	for _, table := range schema {
		statements = append(statements, fmt.Sprintf("CREATE TABLE IF NOT EXISTS %s %s ENGINE=InnoDB",
			tableName(database, table.name), table.definition()))
	}
	statements = append(statements, insertCountSlots(database, shards))
	if err := execAll(ctx, db, statements...); err != nil {
		return err
	}
	return writeLayout(ctx, db, database, l)
}

func createDatabase(database string) string {
	return "CREATE DATABASE IF NOT EXISTS " + sqltext.Name(database)
}

func insertCountSlots(database string, shards store.ShardSet) string {
	var rows []string
	for shard := range store.MaxShards {
		if !shards.Has(shard) {
			continue
		}
		for slot := range countSlots {
			rows = append(rows, fmt.Sprintf("(%d, %d)", shard, slot))
		}
	}
	return fmt.Sprintf("INSERT IGNORE INTO %s (shard, slot) VALUES %s",
		tableName(database, "deps_counts"), strings.Join(rows, ", "))
}

func execAll(ctx context.Context, db *sql.DB, statements ...string) error {
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
