package config

import (
	"cmp"
	"crypto/tls"
	"errors"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

func checksCertificate(m *sqlwiki.MySQL) bool {
	return m.TLS == sqlwiki.TLSVerify || m.TLS == sqlwiki.TLSVerifyCA
}

// replicaIdleTimeout closes connections between passes, as the policy of Wikimedia's replicas asks.
const replicaIdleTimeout = 200 * time.Millisecond

func mysqlKeys(m *sqlwiki.MySQL) keys {
	useTCP := func() { m.Socket = "" }
	return append(secretKeys("password", &m.Password),
		// The file is read apart, before the section is applied.
		path("defaults_file", new(string)),
		databaseTypeKey(m),
		optional("db_schema", &m.Schema, parseText),
		typed("port", &m.Port, parsePort).then(useTCP),
		hostAndPort("host", &m.Host, &m.Port).required().then(useTCP),
		path("socket", &m.Socket),
		optional("user", &m.User, parseText),
		path("tls_cert", &m.TLSCert).then(func() { m.TLS = cmp.Or(m.TLS, sqlwiki.TLSVerify) }),
		path("tls_key", &m.TLSKey),
		path("tls_ca", &m.TLSCA).then(func() { m.TLS = sqlwiki.TLSVerify }),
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
	if s == sqlwiki.TLSVerifyCA || s == sqlwiki.TLSSkipVerify || s == sqlwiki.TLSPreferred {
		return s, nil
	}
	on, err := parseBool(s)
	if err != nil {
		return "", errors.New("use true, false, verify-ca, skip-verify or preferred")
	}
	if on {
		return sqlwiki.TLSVerify, nil
	}
	return "", nil
}

var tlsVersions = map[string]uint16{
	"tlsv1": tls.VersionTLS10, "tlsv1.0": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11,
	"tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
}

// parseTLSVersions returns the lowest and the highest version in the list.
func parseTLSVersions(list string) ([2]uint16, error) {
	var lowest, highest uint16
	for _, name := range listItems(strings.ToLower(list)) {
		version, known := tlsVersions[name]
		if !known {
			return [2]uint16{}, errors.New("use versions such as TLSv1.2,TLSv1.3")
		}
		if lowest == 0 || version < lowest {
			lowest = version
		}
		highest = max(highest, version)
	}
	return [2]uint16{lowest, highest}, nil
}
