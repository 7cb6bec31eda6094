package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"runtime/debug"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/graphserv/server"
)

// graphservGCPercent keeps garbage small beside the graphs. They hold no pointers,
// so a collection costs little however large they are.
const graphservGCPercent = 25

// graphservCmd runs the graph server alone.
type graphservCmd struct {
	Listen     string `placeholder:"ADDR" xor:"tcp" help:"Address for the TCP protocol (default: 127.0.0.1:6666)."`
	HTTPListen string `name:"http-listen" placeholder:"ADDR" xor:"http" help:"Address for the HTTP interface (default: off)."`
	Dir        string `default:"graphserv-data" placeholder:"DIR" help:"Folder that keeps the graphs (default: ${default})."`
	Passwd     string `short:"p" placeholder:"FILE" help:"Password file, with lines user:hash. Without it nobody can write."`
	Groups     string `short:"g" placeholder:"FILE" help:"Group file, with lines level:::user,user."`
	FilesDir   string `placeholder:"DIR" help:"The only folder for <, >, dump-graph and load-graph (default: none)."`

	TCPPort  *uint16 `name:"tcp-port" short:"t" placeholder:"PORT" xor:"tcp" help:"Port on loopback for the TCP protocol; 0 turns it off."`
	HTTPPort *uint16 `name:"http-port" short:"H" placeholder:"PORT" xor:"http" help:"Port on loopback for the HTTP interface; 0 turns it off."`

	MaxConnections int           `placeholder:"N" group:"Limits" help:"Connections at one time (default: 4096)."`
	MaxDataSet     int           `placeholder:"ROWS" group:"Limits" help:"Rows in one data set (default: 500000000)."`
	QueryMemory    uint16        `placeholder:"MIB" group:"Limits" help:"Memory for all queries together (default: 2048)."`
	StallTimeout   time.Duration `placeholder:"TIME" group:"Limits" help:"How long a client may leave a reply unread (default: 2m)."`
	IdleTimeout    time.Duration `placeholder:"TIME" group:"Limits" help:"How long a client may take to send its next line (default: 10m)."`
}

// Run serves until ctx ends.
func (c *graphservCmd) Run(ctx context.Context, env *environment) (err error) {
	tcpAddress := graphservAddress(c.Listen, c.TCPPort, "127.0.0.1:6666")
	httpAddress := graphservAddress(c.HTTPListen, c.HTTPPort, "")
	if tcpAddress == "" && httpAddress == "" {
		return errors.New("both the TCP protocol and the HTTP interface are turned off")
	}
	if os.Getenv("GOGC") == "" {
		usualPercent := debug.SetGCPercent(graphservGCPercent)
		defer debug.SetGCPercent(usualPercent)
	}
	started := time.Now()
	graphs, err := server.Open(c.serverOptions(env.log))
	if err != nil {
		return err
	}
	env.log.Info("graphs loaded", "dir", c.Dir, "took", time.Since(started))
	serving, ctx := errgroup.WithContext(ctx)
	defer func() {
		closeErr := graphs.Close() // This ends the serving.
		err = errors.Join(err, closeErr, serving.Wait())
	}()
	if c.Passwd == "" || c.Groups == "" {
		env.log.Warn("nobody can write without both --passwd and --groups")
	}

	listen := func(protocol, address string, serve func(net.Listener) error) error {
		if address == "" {
			return nil
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return fmt.Errorf("the graph server cannot listen: %w", err)
		}
		env.log.Info("graph server listening", "protocol", protocol, "address", listener.Addr().String())
		serving.Go(func() error { return serve(listener) })
		return nil
	}
	if err := listen("tcp", tcpAddress, graphs.Serve); err != nil {
		return err
	}
	if err := listen("http", httpAddress, graphs.ServeHTTPOn); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (c *graphservCmd) serverOptions(log *slog.Logger) server.Options {
	queryBytes := int64(c.QueryMemory) << 20
	return server.Options{
		Dir:            c.Dir,
		PasswdFile:     c.Passwd,
		GroupsFile:     c.Groups,
		FilesDir:       c.FilesDir,
		Logger:         log,
		MaxConnections: c.MaxConnections,
		MaxDataSet:     c.MaxDataSet,
		QueryMemory:    int(min(queryBytes, math.MaxInt)), // An int may have 32 bits.
		StallTimeout:   c.StallTimeout,
		IdleTimeout:    c.IdleTimeout,
	}
}

// graphservAddress picks the address that the flags give; empty is off. A bare port means loopback.
func graphservAddress(address string, port *uint16, fallback string) string {
	if port != nil {
		if *port == 0 {
			return ""
		}
		address = strconv.Itoa(int(*port))
	}
	if _, err := strconv.ParseUint(address, 10, 16); err == nil {
		return net.JoinHostPort("127.0.0.1", address)
	}
	return cmp.Or(address, fallback)
}
