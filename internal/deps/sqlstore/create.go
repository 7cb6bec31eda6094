package sqlstore

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Placement says where a shard's tables are.
type Placement struct{ Server, Database string }

// Create makes a store's tables, and returns where each shard is. It never destroys data.
//
// With data servers, dsn names a Spider head and each shard gets a database on one of them. Run
// again, Create finds the shards where they are by then, and points the head at them.
// Zero shards means as many as there are, or the default.
func Create(ctx context.Context, dsn string, dataServers []string, shards int) ([]Placement, error) {
	if shards < 0 || shards > store.MaxShards {
		return nil, fmt.Errorf("the number of shards must be from 1 to %d", store.MaxShards)
	}
	config, err := parseStoreDSN(dsn)
	if err != nil {
		return nil, err
	}
	db := connectToServer(config)
	defer db.Close()
	found, err := readLayout(ctx, db, config.DBName)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s at %s: %w", config.DBName, config.Addr, err)
	}
	wanted := layout{shards: cmp.Or(shards, found.shards), spider: len(dataServers) > 0}
	if found.exists() && found != wanted {
		return nil, fmt.Errorf("%s holds a store with another layout (shards: %d, Spider: %t); "+
			"to change that, export it and import into a new database", config.DBName, found.shards, found.spider)
	}
	if wanted.spider {
		c := &cluster{
			head:        db,
			headAddress: config.Addr,
			name:        config.DBName,
			shards:      wanted.shards,
			complete:    found.exists(),
		}
		return c.create(ctx, dataServers)
	}
	wanted.shards = cmp.Or(wanted.shards, 1)
	if err := createTables(ctx, db, config.DBName, wanted, store.FirstShards(wanted.shards)); err != nil {
		return nil, err
	}
	here := Placement{Server: config.Addr, Database: config.DBName}
	return slices.Repeat([]Placement{here}, wanted.shards), nil
}
