// Package sqlstore keeps the dependency engine's data in MySQL or MariaDB.
//
// Every key starts with the shard, and every statement and transaction names exactly one. So the
// same code runs on one server and on a Spider head, which routes each statement to one data server.
package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	maxConnections = 32
	// timeout ends the wait for a server that hangs. Every statement is far shorter.
	timeout = 30 * time.Second
)

// The server's error numbers.
const (
	errNoDatabase  = 1049
	errDuplicate   = 1062
	errNoTable     = 1146
	errLockTimeout = 1205
	errDeadlock    = 1213
	// errDuplicateKey is how a storage engine reports a duplicate where it cannot name the key.
	errDuplicateKey = 1022
)

// Store is a [store.Store].
type Store struct {
	db         *sql.DB
	shards     int
	statements atomic.Int64
	// cooldowns has the last one of each shard, or nil.
	cooldowns [store.MaxShards]atomic.Pointer[cooldown]
}

// Open connects to the store that a DSN names. In an empty database it creates one with a single shard.
func Open(ctx context.Context, dsn string) (*Store, error) {
	config, err := parseStoreDSN(dsn)
	if err != nil {
		return nil, err
	}
	found, err := readOrCreateLayout(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("cannot open the dependency store in %s at %s: %w", config.DBName, config.Addr, err)
	}
	if found.spider {
		// For each statement, Spider would otherwise connect anew, and try again if the data server is away.
		config.Params["spider_conn_recycle_mode"] = "2"
		config.Params["spider_connect_retry_count"] = "0"
	}
	db := connect(config)
	db.SetMaxOpenConns(maxConnections)
	db.SetMaxIdleConns(maxConnections)
	db.SetConnMaxIdleTime(time.Minute)
	return &Store{db: db, shards: found.shards}, nil
}

// isError reports whether the server has refused with one of the numbers.
func isError(err error, numbers ...uint16) bool {
	refusal, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && slices.Contains(numbers, refusal.Number)
}

// Shards is fixed when the store is created.
func (s *Store) Shards() int { return s.shards }

// Use runs work at once: each change is a transaction of its own.
func (s *Store) Use(_ context.Context, work func(store.Tables) error, _ ...store.ID) error {
	return work(tables{Store: s})
}

// Statements counts what has been sent, the start and end of each transaction included.
func (s *Store) Statements() int64 { return s.statements.Load() }

// Close closes the connections.
func (s *Store) Close() error { return s.db.Close() }
