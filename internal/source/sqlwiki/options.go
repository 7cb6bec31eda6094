package sqlwiki

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/wikisync/wikisync/internal/base/secret"
)

// Options say where a wiki's tables are, and which of its pages to read.
type Options struct {
	// Name is what messages call the wiki.
	Name        string
	Database    string
	TablePrefix string
	// SQLite, if set, is the wiki's database file, and MySQL is unused.
	SQLite string
	MySQL  MySQL
	// Namespaces are those of the pages that count as children, ascending; nil means all.
	Namespaces []int
}

// otherThanMySQL names the wiki's kind of database, or is empty for MySQL and MariaDB.
func (o Options) otherThanMySQL() string {
	switch {
	case o.SQLite != "":
		return "SQLite"
	case o.MySQL.Postgres:
		return "PostgreSQL"
	default:
		return ""
	}
}

// LogValue masks the password.
func (o Options) LogValue() slog.Value { return secret.LogValue(o) }

// MySQL holds the keys of the section [mysql]: how to reach a MySQL, MariaDB or PostgreSQL server.
type MySQL struct {
	// Postgres says that the server is PostgreSQL. There the tables are in Schema, or on the account's
	// search path if that is empty.
	Postgres bool
	Schema   string
	// Host and LinksHost may hold {wiki} only in the farm's configuration.
	Host string
	Port int
	// HostPerWiki says that a host held {wiki}, so that other wikis may reach the same server by other names.
	HostPerWiki bool
	// Socket, if set, is used instead of Host and Port. For PostgreSQL, it may be the socket's folder.
	Socket   string
	User     string
	Password string
	// TLS is "" for off, or one of the constants below.
	TLS string
	// TLSCA names a file or folder of certificates to trust instead of the system's.
	TLSCA string
	// TLSCert and TLSKey name the files of our own certificate, for an account that needs one.
	TLSCert, TLSKey string
	// TLSVersions are the lowest and the highest that may be used, as crypto/tls numbers them; 0 is its default.
	TLSVersions    [2]uint16
	DatabaseSuffix string
	MaxConnections int
	// IdleTimeout is how long an unused connection stays open.
	IdleTimeout time.Duration
	// MaxLag is the replica lag above which scan and audit wait; 0 means never.
	MaxLag time.Duration
	// LinksHost, if set, serves the link tables, on LinksPort.
	LinksHost string
	LinksPort int
	// BackgroundShare is the part of one connection's time that scans and audits may take, in (0, 1].
	BackgroundShare float64
}

// The ways to use TLS.
const (
	// TLSVerify checks the certificate's issuer and host name, TLSVerifyCA only its issuer, and TLSSkipVerify neither.
	TLSVerify     = "true"
	TLSVerifyCA   = "verify-ca"
	TLSSkipVerify = "skip-verify"
	// TLSPreferred also accepts a server without TLS.
	TLSPreferred = "preferred"
)

// Meta names the table that lists a farm's wikis.
type Meta struct {
	// Database and Table are empty if there is none.
	Database, Table string
	MySQL           MySQL
}

// Format prints the settings with the password masked, whatever the verb.
func (m MySQL) Format(f fmt.State, verb rune) {
	type fields MySQL
	m.Password = secret.Mask(m.Password)
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(m))
}

// LogValue masks the password.
func (m MySQL) LogValue() slog.Value { return secret.LogValue(m) }

// LogValue masks the password.
func (m Meta) LogValue() slog.Value { return secret.LogValue(m) }
