package config

import "time"

// MySQL says how to reach a MySQL or MariaDB server.
type MySQL struct {
	// Host and LinksHost may hold {wiki} in [Config.MySQL], and nowhere else.
	Host string
	Port int
	// HostPerWiki says that a host held {wiki}, so that other wikis may reach the same server by other names.
	HostPerWiki bool
	// Socket, if set, is used instead of Host and Port.
	Socket   string
	User     string
	Password string
	// TLS is "" (off), "true", "skip-verify" or "preferred".
	TLS string
	// TLSCA names a file of certificates to trust instead of the system's.
	TLSCA          string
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

// replicaIdleTimeout closes connections between passes, as the policy of Wikimedia's replicas asks.
const replicaIdleTimeout = 200 * time.Millisecond

func mysqlKeys(m *MySQL) keys {
	useTCP := func() { m.Socket = "" }
	return append(secret("password", &m.Password),
		// The file is read apart, before the section is applied.
		path("defaults_file", new(string)),
		typed("port", &m.Port, parsePort).then(useTCP),
		hostAndPort("host", &m.Host, &m.Port).required().then(useTCP),
		path("socket", &m.Socket),
		optional("user", &m.User, parseText),
		path("tls_ca", &m.TLSCA).then(func() { m.TLS = "true" }),
		typed("tls", &m.TLS, parseTLS),
		optional("database_suffix", &m.DatabaseSuffix, parseText).then(func() {
			if m.DatabaseSuffix == "_p" {
				m.IdleTimeout = replicaIdleTimeout
			}
		}),
		typed("idle_timeout", &m.IdleTimeout, parseDuration),
		typed("max_connections", &m.MaxConnections, parseCount),
		typed("max_lag", &m.MaxLag, parseDuration),
		hostAndPort("links_host", &m.LinksHost, &m.LinksPort),
		typed("background_share", &m.BackgroundShare, parseShare),
	)
}
