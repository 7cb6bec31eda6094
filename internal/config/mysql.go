package config

import (
	"cmp"
	"crypto/tls"
	"errors"
	"strings"
	"time"
)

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

func (m *MySQL) checksCertificate() bool { return m.TLS == TLSVerify || m.TLS == TLSVerifyCA }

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
		path("tls_cert", &m.TLSCert).then(func() { m.TLS = cmp.Or(m.TLS, TLSVerify) }),
		path("tls_key", &m.TLSKey),
		path("tls_ca", &m.TLSCA).then(func() { m.TLS = TLSVerify }),
		typed("tls_versions", &m.TLSVersions, parseTLSVersions),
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

func parseTLS(s string) (string, error) {
	s = strings.ToLower(s)
	if s == TLSVerifyCA || s == TLSSkipVerify || s == TLSPreferred {
		return s, nil
	}
	switch on, err := parseBool(s); {
	case err != nil:
		return "", errors.New("use true, false, verify-ca, skip-verify or preferred")
	case on:
		return TLSVerify, nil
	}
	return "", nil
}

var tlsVersions = map[string]uint16{
	"tlsv1": tls.VersionTLS10, "tlsv1.0": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11,
	"tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
}

func parseTLSVersions(list string) (span [2]uint16, err error) {
	for _, name := range lowerCaseItems(list) {
		version, known := tlsVersions[name]
		if !known {
			return span, errors.New("use versions such as TLSv1.2,TLSv1.3")
		}
		span = [2]uint16{min(cmp.Or(span[0], version), version), max(span[1], version)}
	}
	return span, nil
}
