// Package mediawiki holds all SQL on a wiki's core tables, for MySQL, MariaDB and SQLite and
// for every schema since MediaWiki 1.19. It only reads, in short queries, and knows no graph.
//
// Titles are bytes. They enter SQL as hexadecimal literals only, and are never compared under
// a text collation.
package mediawiki

import (
	"crypto/tls"
	"crypto/x509"
	"database/sql"
	"net"
	"net/url"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"
	_ "github.com/ncruces/go-sqlite3/driver" // registers sqlite3

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/trouble"
)

const (
	connectTimeout = 10 * time.Second
	idleTimeout    = 5 * time.Second
	// lockWaitSeconds keeps a locked table from holding on to the connections that other wikis need.
	lockWaitSeconds = "5"
)

// Pool shares connections between wikis. It is safe for concurrent use; the zero value is ready.
type Pool struct {
	mu      sync.Mutex
	servers map[account]*server
	// slots caps the queries on each host, whatever accounts they use.
	slots map[string]chan struct{}
}

// account is what two wikis must have in common to share connections.
type account struct {
	network, address, user, password, tls, tlsCA string
}

// Close closes all connections.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.servers {
		_ = s.db.Close()
	}
}

// Address names the server or file that holds a wiki.
func Address(w config.Wiki) string {
	if w.SQLite != "" {
		return w.SQLite
	}
	return accountOf(w.MySQL).address
}

func accountOf(m config.MySQL) account {
	a := account{"tcp", net.JoinHostPort(m.Host, strconv.Itoa(m.Port)), m.User, m.Password, m.TLS, m.TLSCA}
	if m.Socket != "" {
		a.network, a.address = "unix", m.Socket
	}
	return a
}

func (p *Pool) mysql(m config.MySQL) (*server, error) {
	a := accountOf(m)
	return p.server(a, m.MaxConnections, func() (*sql.DB, error) {
		c := mysql.NewConfig()
		c.Net, c.Addr, c.User, c.Passwd, c.TLSConfig = a.network, a.address, a.user, a.password, a.tls
		c.Collation, c.Timeout, c.Logger = "binary", connectTimeout, &mysql.NopLogger{}
		c.Params = map[string]string{"lock_wait_timeout": lockWaitSeconds}
		if a.tlsCA != "" {
			certificates, err := os.ReadFile(a.tlsCA)
			if err != nil {
				return nil, err
			}
			c.TLS = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: m.Host}
			c.TLS.RootCAs.AppendCertsFromPEM(certificates)
		}
		connector, err := mysql.NewConnector(c)
		if err != nil {
			return nil, err
		}
		return sql.OpenDB(connector), nil
	})
}

func (p *Pool) sqlite(path string) (*server, error) {
	return p.server(account{network: sqliteNetwork, address: path}, 1, func() (*sql.DB, error) {
		// Naming a time format keeps the driver from turning titles that look like times into times.
		name := url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&_timefmt=sqlite&_pragma=busy_timeout(10000)"}
		return sql.Open("sqlite3", name.String())
	})
}

func (p *Pool) server(a account, connections int, open func() (*sql.DB, error)) (*server, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := p.servers[a]; s != nil {
		return s, nil
	}
	db, err := open()
	if err != nil {
		return nil, trouble.Errorf(trouble.BadConfiguration, "cannot use the settings for %s: %w", a.address, err)
	}
	if p.servers == nil {
		p.servers, p.slots = map[account]*server{}, map[string]chan struct{}{}
	}
	if p.slots[a.address] == nil {
		p.slots[a.address] = make(chan struct{}, max(connections, 1))
	}
	slots := p.slots[a.address]
	db.SetMaxOpenConns(cap(slots))
	db.SetMaxIdleConns(cap(slots))
	db.SetConnMaxIdleTime(idleTimeout)
	p.servers[a] = &server{db: db, slots: slots, address: a.address, user: a.user, isSQLite: a.network == sqliteNetwork}
	return p.servers[a], nil
}
