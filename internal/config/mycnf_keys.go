package config

import (
	"maps"
	"os"
	"slices"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// myCnfKeys is what a my.cnf says of a connection.
type myCnfKeys struct {
	section
	needsTLS bool
	notes    []string
}

func (k myCnfKeys) applyTo(m *sqlwiki.MySQL) error {
	if k.needsTLS && !checksCertificate(m) {
		m.TLS = sqlwiki.TLSSkipVerify
	}
	return mysqlKeys(m).apply(k.section)
}

// asSection returns what the options amount to, as keys of [mysql].
func (m *myCnf) asSection() (myCnfKeys, error) {
	if err := m.resolveTransport(); err != nil {
		return myCnfKeys{}, err
	}
	needsTLS := m.resolveTLS()
	entries := slices.Collect(maps.Values(m.options))
	return myCnfKeys{section: section{entries: entries}, needsTLS: needsTLS, notes: m.notes}, nil
}

// resolveTransport chooses between TCP and the socket.
func (m *myCnf) resolveTransport() error {
	host := m.options["host"].value

	switch m.protocol.value {
	case "tcp":
		m.options["socket"] = entry{position: m.protocol.position, key: "socket"}
	case "socket":
		if _, named := m.options["socket"]; !named {
			m.findSocket()
		}
	case "pipe", "memory":
		m.note(m.protocol.position, "protocol "+m.protocol.value+" exists on Windows only, so it is not used")
		fallthrough
	case "":
		// As in the servers' own clients, the socket serves only the host "localhost".
		if host != "" && host != "localhost" {
			delete(m.options, "socket")
		}
	default:
		return m.protocol.errorf("bad value for protocol: use TCP or SOCKET")
	}
	return nil
}

// findSocket takes the first of the usual sockets that exists.
func (m *myCnf) findSocket() {
	at := m.protocol.position
	candidates := append([]string{os.Getenv("MYSQL_UNIX_PORT")}, usualSockets...)
	for _, path := range candidates {
		if _, err := os.Stat(path); err == nil {
			m.options["socket"] = entry{position: at, key: "socket", value: path}
			return
		}
	}
	m.note(at, "protocol asks for the socket, and none is at the usual places; give its path as socket")
}

// resolveTLS sets the key tls, unless the options only ask for TLS of any kind, which it then reports.
func (m *myCnf) resolveTLS() (needsTLS bool) {
	tls := entry{position: m.ssl.position, key: "tls"}
	_, hasCA := m.options["tls_ca"]
	switch {
	case m.verify && m.ssl.value == "true" && m.mode.value != "false":
		tls.value = sqlwiki.TLSVerify
	case m.mode.value != "":
		tls = m.mode
	case m.ssl.value == "false":
		tls.value = "false"
	case hasCA:
		tls.value = sqlwiki.TLSVerifyCA
	default:
		return m.ssl.value == "true"
	}
	m.options["tls"] = tls
	return false
}
