// Package sqlwiki is the source that reads a wiki's own database: MySQL, MariaDB, PostgreSQL or SQLite, with any
// schema since MediaWiki 1.19. It holds all SQL on the core tables. It only reads them, in short queries, and knows
// no graph. [Database] lends its connections to the packages that have tables of their own.
//
// Titles are bytes. They enter SQL only as a dialect's literals, and are equal only if their bytes are.
package sqlwiki

import (
	"context"
	"database/sql/driver"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"
	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	connectTimeout = 10 * time.Second
	// lockWaitSeconds keeps a locked table from holding on to the connections that other wikis need.
	lockWaitSeconds = "1"
)

// Pool shares connections between wikis. It is safe for concurrent use; the zero value is ready.
type Pool struct {
	aliases aliases

	mu      sync.Mutex
	servers map[account]*server
	hosts   map[place]*host
	// catalogs are by wiki, and searchShares by address.
	catalogs     map[string]*Catalog
	searchShares map[string]*semaphore.Weighted
}

// place is what two wikis must have in common to share a cap on connections.
type place struct {
	network, address string
	connections      int
}

// account is what two wikis must have in common to share connections.
type account struct {
	place
	user, password string
	tls            tlsSettings
	idleTimeout    time.Duration
	// database is set only for PostgreSQL, where a connection serves just one.
	database string
}

// dial connects to the account's server. Over TCP, its address may be a list.
func (a account) dial(ctx context.Context) (net.Conn, error) {
	if a.network == "tcp" {
		return dialAny(ctx, a.network, a.address)
	}
	return new(net.Dialer).DialContext(ctx, a.network, a.address)
}

// Close closes all connections.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, h := range p.hosts {
		h.close()
	}
}

// Address names the server or file that holds a wiki.
func Address(o Options) string {
	if o.SQLite != "" {
		return o.SQLite
	}
	return accountOf(o.MySQL).address
}

func accountOf(m MySQL) account {
	at := place{
		network:     "tcp",
		address:     net.JoinHostPort(m.Host, strconv.Itoa(m.Port)),
		connections: max(m.MaxConnections, 1),
	}
	if m.Socket != "" {
		at.network = "unix"
		at.address = m.Socket
		if m.Postgres {
			at.address = postgresSocket(m.Socket, m.Port)
		}
	}
	return account{place: at, user: m.User, password: m.Password, tls: tlsSettingsOf(m), idleTimeout: m.IdleTimeout}
}

// serverOf returns the server that has a wiki's core tables.
func (p *Pool) serverOf(ctx context.Context, o Options) (*server, error) {
	if o.SQLite != "" {
		return p.sqlite(o.SQLite)
	}
	return p.serverAt(ctx, o.MySQL, o.Database)
}

// serverAt returns the server of any kind through which a database is read.
func (p *Pool) serverAt(ctx context.Context, m MySQL, database string) (*server, error) {
	a := accountOf(m)
	isAlias := m.HostPerWiki && m.Socket == ""
	if isAlias {
		addresses, err := p.aliases.resolve(ctx, m.Host, strconv.Itoa(m.Port))
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err != nil {
			return nil, unreachable(a.address, err)
		}
		a.address = addresses
	}
	if m.Postgres {
		a.database = database
		return p.server(a, postgresDialect{}, func() (driver.Connector, error) {
			return newPostgresConnector(a, m.Host)
		})
	}
	return p.server(a, mysqlDialect{}, func() (_ driver.Connector, err error) {
		c := mysql.NewConfig()
		c.Net = a.network
		c.Addr = accountOf(m).address
		if isAlias {
			c.DialFunc = func(ctx context.Context, _, _ string) (net.Conn, error) { return a.dial(ctx) }
		}
		c.User = a.user
		c.Passwd = a.password
		c.Collation = "binary"
		c.Logger = &mysql.NopLogger{}
		c.Params = map[string]string{"lock_wait_timeout": lockWaitSeconds}
		c.AllowFallbackToPlaintext = m.TLS == TLSPreferred
		c.TLS, err = a.tls.config(m.Host)
		if err != nil {
			return nil, err
		}
		return mysql.NewConnector(c)
	})
}

// server returns the account's server, which it makes at the first call.
func (p *Pool) server(a account, d dialect, newConnector func() (driver.Connector, error)) (*server, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := p.servers[a]; s != nil {
		return s, nil
	}
	connector, err := newConnector()
	if err != nil {
		return nil, trouble.Errorf(trouble.BadConfiguration, "cannot use the settings for %s: %w", a.address, err)
	}
	if p.servers == nil {
		p.servers = map[account]*server{}
		p.hosts = map[place]*host{}
	}
	if p.hosts[a.place] == nil {
		p.hosts[a.place] = newHost(a.connections)
	}
	p.servers[a] = &server{
		dialect:     d,
		connector:   connector,
		host:        p.hosts[a.place],
		idleTimeout: a.idleTimeout,
		address:     a.address,
		user:        a.user,
		isFile:      a.network == sqliteNetwork,
	}
	return p.servers[a], nil
}
