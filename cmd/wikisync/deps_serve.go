package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/deps/embedded"
	"github.com/wikisync/wikisync/internal/deps/sqlstore"
	"github.com/wikisync/wikisync/internal/deps/store"
	"github.com/wikisync/wikisync/internal/web/httpserver"
)

const (
	// depsRequestTimeout is how long a client may take to send a request.
	depsRequestTimeout = time.Minute
	// depsStopTimeout is how long requests under way may take after a signal.
	depsStopTimeout = 10 * time.Second
	// depsGCPercent keeps garbage small beside the embedded store's caches, which a collection need not read.
	depsGCPercent = 20
)

// depsServeCmd runs the dependency service.
type depsServeCmd struct {
	Listen string `default:"127.0.0.1:8090" placeholder:"ADDR" help:"Address to serve on (default: ${default}). Beyond loopback it needs a token."`
	Dir    string `placeholder:"DIR" help:"Folder of the embedded store (default: deps-data)."`
	DSN    string `name:"dsn" env:"WIKISYNC_DEPS_DSN" placeholder:"DSN" help:"Use MySQL, MariaDB or a Spider head instead: USER:PASSWORD@tcp(HOST:PORT)/DATABASE."`
	depsToken
	SkipUnchanged bool   `help:"An update with the stored hash dirties no dependents."`
	MaxAttempts   uint16 `default:"10" placeholder:"N" help:"Park a resource after so many pops in a row that came to nothing (default: ${default})."`
	Cache         uint32 `default:"768" placeholder:"MIB" help:"Most memory for the embedded store's caches (default: ${default})."`
}

// Run serves until ctx ends.
func (c *depsServeCmd) Run(ctx context.Context, env *environment) (err error) {
	switch {
	case c.Dir != "" && c.DSN != "":
		return errors.New("give either --dir or --dsn (which WIKISYNC_DEPS_DSN also sets), not both")
	case c.MaxAttempts == 0 || c.Cache == 0:
		return errors.New("--max-attempts and --cache must be at least 1")
	}
	token, err := c.token()
	if err != nil {
		return err
	}
	address, err := c.listenAddress(token)
	if err != nil {
		return err
	}
	if c.DSN == "" && os.Getenv("GOGC") == "" {
		previous := debug.SetGCPercent(depsGCPercent)
		defer debug.SetGCPercent(previous)
	}
	db, err := c.openStore(ctx, env)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return fmt.Errorf("the dependency service cannot listen; choose another --listen: %w", err)
	}
	env.log.Info("dependency service listening", "address", listener.Addr().String(), "shards", db.Shards())
	return c.serve(ctx, env, listener, db, token)
}

// listenAddress refuses an address that others can reach, unless there is a token.
func (c *depsServeCmd) listenAddress(token string) (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", graphservAddress(c.Listen, nil, ""))
	if err != nil {
		return nil, fmt.Errorf("--listen takes HOST:PORT: %w", err)
	}
	if !address.IP.IsLoopback() && token == "" {
		return nil, fmt.Errorf("%q is beyond loopback, which needs a token; "+
			"give --token-file, or set WIKISYNC_DEPS_TOKEN", c.Listen)
	}
	return address, nil
}

func (c *depsServeCmd) openStore(ctx context.Context, env *environment) (store.Store, error) {
	if c.DSN != "" {
		return sqlstore.Open(ctx, c.DSN)
	}
	return embedded.Open(cmp.Or(c.Dir, "deps-data"), embedded.Options{
		Cache: int64(c.Cache) << 20,
		Fatal: func(err error) { os.Exit(fail(env.stderr, err)) },
	})
}

// serve runs the engine's background and the routes. Both have ended when it returns.
func (c *depsServeCmd) serve(
	ctx context.Context, env *environment, listener net.Listener, db store.Store, token string,
) error {
	engine := deps.New(db, deps.Options{SkipUnchanged: c.SkipUnchanged, MaxAttempts: int(c.MaxAttempts), Log: env.log})
	opts := api.Options{Token: token, Log: env.log}
	if sqlDB, ok := db.(*sqlstore.Store); ok {
		opts.Statements = sqlDB.Statements
	}
	ctx, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { engine.Run(ctx) })
	return httpserver.Serve(ctx, listener, api.Handler(engine, opts), httpserver.Options{
		Log:            env.log,
		RequestTimeout: depsRequestTimeout,
		RequestMemory:  api.MaxRequest,
		StopTimeout:    depsStopTimeout,
	})
}
