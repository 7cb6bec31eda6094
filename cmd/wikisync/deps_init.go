package main

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/deps/sqlstore"
)

// depsInitCmd creates the SQL store's tables.
type depsInitCmd struct {
	DSN        string   `name:"dsn" required:"" env:"WIKISYNC_DEPS_DSN" placeholder:"DSN" help:"The server, or the Spider head: USER:PASSWORD@tcp(HOST:PORT)/DATABASE."`
	DataServer []string `sep:"none" placeholder:"DSN" help:"A data server behind the head, as USER:PASSWORD@tcp(HOST:PORT)/. Give it once for each."`
	Shards     int      `placeholder:"N" help:"Shards, up to 64; fixed from then on (default: 16 with data servers, else 1)."`
}

// Run prints where each shard is.
func (c *depsInitCmd) Run(ctx context.Context, env *environment) error {
	placements, err := sqlstore.Create(ctx, c.DSN, c.DataServer, c.Shards)
	if err != nil {
		return err
	}
	for shard, p := range placements {
		fmt.Fprintf(env.stdout, "shard %d: %s at %s\n", shard, p.Database, p.Server)
	}
	return nil
}
