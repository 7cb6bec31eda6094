// Package sqlwiki holds all SQL on a wiki's core tables, for MySQL, MariaDB and SQLite and
// for every schema since MediaWiki 1.19. It only reads, in short queries, and knows no graph.
//
// Titles are bytes. They enter SQL as hexadecimal literals only, and are never compared under
// a text collation.
package sqlwiki

import (
	"context"
	"database/sql/driver"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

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
func Address(w Options) string {
	if w.SQLite != "" {
		return w.SQLite
	}
	return accountOf(w.MySQL).address
}

func accountOf(m MySQL) account {
	at := place{"tcp", net.JoinHostPort(m.Host, strconv.Itoa(m.Port)), max(m.MaxConnections, 1)}
	if m.Socket != "" {
		at.network, at.address = "unix", m.Socket
	}
	return account{at, m.User, m.Password, tlsSettingsOf(m), m.IdleTimeout}
}

func (p *Pool) mysql(ctx context.Context, m MySQL) (*server, error) {
	a := accountOf(m)
	isAlias := m.HostPerWiki && m.Socket == ""
	if isAlias {
		addresses, err := p.aliases.resolve(ctx, m.Host, strconv.Itoa(m.Port))
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			return nil, unreachable(a.address, err)
		}
		a.address = addresses
	}
	return p.server(a, func() (_ driver.Connector, err error) {
		c := mysql.NewConfig()
		c.Net, c.Addr, c.User, c.Passwd = a.network, a.address, a.user, a.password
		c.Collation, c.Logger = "binary", &mysql.NopLogger{}
		c.Params = map[string]string{"lock_wait_timeout": lockWaitSeconds}
		if isAlias {
			c.Addr = net.JoinHostPort(m.Host, strconv.Itoa(m.Port))
			c.DialFunc = func(ctx context.Context, network, _ string) (net.Conn, error) {
				return dialAny(ctx, network, a.address)
			}
		}
		c.AllowFallbackToPlaintext = m.TLS == TLSPreferred
		if c.TLS, err = a.tls.config(m.Host); err != nil {
			return nil, err
		}
		return mysql.NewConnector(c)
	})
}

func (p *Pool) server(a account, newConnector func() (driver.Connector, error)) (*server, error) {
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
		p.servers, p.hosts = map[account]*server{}, map[place]*host{}
	}
	if p.hosts[a.place] == nil {
		p.hosts[a.place] = &host{slots: make(chan struct{}, a.connections)}
	}
	p.servers[a] = &server{
		connector: connector, host: p.hosts[a.place], idleTimeout: a.idleTimeout,
		address: a.address, user: a.user, isSQLite: a.network == sqliteNetwork,
	}
	return p.servers[a], nil
}
