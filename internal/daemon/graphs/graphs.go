package daemon

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/graphserv/server"
)

// graphServers holds a client for each graph server in use, and the embedded server once one is needed.
type graphServers struct {
	config *config.Config
	log    *slog.Logger

	mu       sync.Mutex
	clients  map[config.GraphServ]*client.Client
	embedded *server.Server
	password string
	// address is where the embedded server listens, if it does.
	address string
}

// graphPlace is a graph on a server.
type graphPlace struct {
	server, graph string
}

func placeOf(w config.Wiki) graphPlace { return graphPlace{addressOf(w.GraphServ), w.Graph} }

func addressOf(g config.GraphServ) string {
	if g.Host == "" {
		return "(embedded)"
	}
	return net.JoinHostPort(g.Host, strconv.Itoa(g.Port))
}

// client returns the shared client for a server. It opens the embedded server if that is the one.
func (g *graphServers) client(settings config.GraphServ) (*client.Client, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if c := g.clients[settings]; c != nil {
		return c, nil
	}
	c := client.Config{Address: addressOf(settings), User: settings.User, Password: settings.Password, Timeout: settings.Timeout}
	if settings.Host == "" {
		if err := g.openEmbedded(); err != nil {
			return nil, err
		}
		// A pipe works whether or not the server listens, and strangers cannot crowd it out.
		c.User, c.Password = server.OwnerUser, g.password
		c.Dial = func(context.Context, string) (net.Conn, error) {
			ours, theirs := net.Pipe()
			go g.embedded.ServeConn(theirs)
			return ours, nil
		}
	}
	if g.clients == nil {
		g.clients = map[config.GraphServ]*client.Client{}
	}
	g.clients[settings] = client.New(c)
	return g.clients[settings], nil
}

// openEmbedded does nothing the second time. The caller holds mu.
func (g *graphServers) openEmbedded() (err error) {
	if g.embedded != nil {
		return nil
	}
	e := g.config.Embedded
	g.password = rand.Text()
	g.embedded, err = server.Open(server.Options{
		Dir: filepath.Join(g.config.StateDir, graphsFolder), Logger: g.log, OwnerPassword: g.password,
		PasswdFile: e.PasswdFile, GroupsFile: e.GroupsFile, FilesDir: e.FilesDir,
		MaxConnections: e.MaxConnections, MaxDataSet: e.MaxDataSet, QueryMemory: e.QueryMemory,
		StallTimeout: e.StallTimeout, IdleTimeout: e.IdleTimeout,
	})
	return err
}

// listen opens the embedded server to others. It does nothing the second time.
func (g *graphServers) listen() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.openEmbedded(); err != nil || g.address != "" {
		return err
	}
	serve := func(key, address string, on func(net.Listener) error) (string, error) {
		if address == "" {
			return "", nil
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return "", fmt.Errorf("the embedded graph server cannot listen: %w; stop what has that address, or change [graphserv] %s", err, key)
		}
		g.log.Info("the embedded graph server is up", key, listener.Addr().String())
		go func() {
			if err := on(listener); err != nil {
				g.log.Error("the embedded graph server has stopped listening", "error", err)
			}
		}()
		return listener.Addr().String(), nil
	}
	var err error
	if g.address, err = serve("listen", g.config.Embedded.Listen, g.embedded.Serve); err == nil {
		_, err = serve("http_listen", g.config.Embedded.HTTPListen, g.embedded.ServeHTTPOn)
	}
	return err
}

func (g *graphServers) close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, c := range g.clients {
		c.Close()
	}
	if g.embedded == nil {
		return nil
	}
	return g.embedded.Close()
}
