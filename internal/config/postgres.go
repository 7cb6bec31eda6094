package config

import (
	"cmp"
	"errors"
	"strings"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

const (
	defaultPostgresPort = 5432
	// defaultSchema is where MediaWiki's installer puts the tables.
	defaultSchema = "mediawiki"
	// defaultPostgresSocket is the folder that the clients of Debian and of Red Hat look in.
	defaultPostgresSocket = "/var/run/postgresql"
)

// databaseTypeKey comes before the keys for the address, since it resets that.
func databaseTypeKey(m *sqlwiki.MySQL) key {
	return key{name: "db_type", set: func(e entry) error {
		kind := strings.ToLower(e.value)
		if kind != "mysql" && kind != "postgres" {
			return errors.New("use mysql, which is also for MariaDB, or postgres; SQLite has the key sqlite")
		}
		setDatabaseType(m, kind == "postgres")
		return nil
	}}
}

// setDatabaseType drops a port and a socket that were meant for the other type of server.
func setDatabaseType(m *sqlwiki.MySQL, isPostgres bool) {
	if m.Postgres == isPostgres {
		return
	}
	m.Postgres = isPostgres
	m.Socket = ""
	m.Port = defaultMySQLPort
	if isPostgres {
		m.Port = defaultPostgresPort
		m.Schema = cmp.Or(m.Schema, defaultSchema)
	}
}

// applyPostgres sets what MediaWiki's settings say only of PostgreSQL, but for what the wiki's own keys say.
func (p *phpSettings) applyPostgres(server phpServer, m *sqlwiki.MySQL, own section) {
	if !own.has("db_schema") {
		m.Schema = p.text(server.schema, "", "db_schema")
	}
	if !own.has("port") {
		p.applyPostgresPort(server.port, m)
	}
	if !ownsServer(own) {
		p.applyPostgresHost(server.host, m)
	}
	// PHP uses TLS wherever PostgreSQL offers it, so the server may have been set to demand it.
	m.TLS = cmp.Or(m.TLS, sqlwiki.TLSPreferred)
}

func (p *phpSettings) applyPostgresPort(setting phpSetting, m *sqlwiki.MySQL) {
	m.Port = defaultPostgresPort
	text := p.text(setting, "", "port")
	if text == "" || text == "0" {
		return
	}
	port, err := parsePort(text)
	if err != nil {
		p.fail(setting, "is no port", "port")
	}
	m.Port = port
}

// applyPostgresHost takes a host, the folder of a socket, or nothing for the usual folder.
func (p *phpSettings) applyPostgresHost(setting phpSetting, m *sqlwiki.MySQL) {
	server := p.text(setting, "localhost", "host")
	if server == "" {
		server = cmp.Or(m.Socket, defaultPostgresSocket)
	}
	if strings.HasPrefix(server, "/") {
		m.Host = "localhost"
		m.Socket = server
		return
	}
	host, port, err := parseHost(server)
	if err != nil || strings.Contains(server, ",") {
		p.fail(setting, "is neither one host nor the folder of a socket", "host")
	}
	m.Host = host
	m.Port = cmp.Or(port, m.Port)
	m.Socket = ""
}

// schemaInName returns the schema if MediaWiki's id of the wiki has it, and else "".
func (p *phpSettings) schemaInName() string {
	if p.variable("wgDBtype").Text != "postgres" {
		return ""
	}
	schema := p.text(p.variable("wgDBmwschema"), "", "db_schema")
	if schema == defaultSchema {
		return ""
	}
	return schema
}
