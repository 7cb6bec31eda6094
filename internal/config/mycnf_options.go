package config

import (
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// use is what becomes of an option of MySQL's and MariaDB's clients.
type use struct {
	// key is the key of [mysql] that takes its value, if one does.
	key string
	// impliesTLS says that giving the option turns TLS on.
	impliesTLS bool
	// unsupported options get a note, since they decide where or how a client connects.
	unsupported bool
}

// The options that have no key of their own, but decide on others.
const (
	optionProtocol = "protocol"
	optionSSL      = "ssl"
	optionSSLMode  = "ssl-mode"
	optionVerify   = "ssl-verify-server-cert"
)

// clientOptions leaves out those that change neither the server, nor the account, nor the protection of the connection.
var clientOptions = map[string]use{
	"host":     {key: "host"},
	"port":     {key: "port"},
	"socket":   {key: "socket"},
	"user":     {key: "user"},
	"password": {key: "password"},

	optionProtocol: {},
	optionSSL:      {},
	optionSSLMode:  {},
	optionVerify:   {},

	"ssl-ca":      {key: "tls_ca", impliesTLS: true},
	"ssl-capath":  {key: "tls_ca", impliesTLS: true},
	"ssl-cert":    {key: "tls_cert", impliesTLS: true},
	"ssl-key":     {key: "tls_key", impliesTLS: true},
	"tls-version": {key: "tls_versions"},

	"ssl-cipher":              {unsupported: true, impliesTLS: true},
	"ssl-crl":                 {unsupported: true, impliesTLS: true},
	"ssl-crlpath":             {unsupported: true, impliesTLS: true},
	"ssl-fp":                  {unsupported: true, impliesTLS: true},
	"ssl-fplist":              {unsupported: true, impliesTLS: true},
	"ssl-passphrase":          {unsupported: true},
	"ssl-fips-mode":           {unsupported: true},
	"tls-ciphersuites":        {unsupported: true},
	"tls-sni-servername":      {unsupported: true},
	"server-public-key-path":  {unsupported: true},
	"enable-cleartext-plugin": {unsupported: true},
	"password2":               {unsupported: true},
	"password3":               {unsupported: true},
	"bind-address":            {unsupported: true},
	"dns-srv-name":            {unsupported: true},
	"network-namespace":       {unsupported: true},
	"login-path":              {unsupported: true},
}

var (
	sslModes = map[string]string{
		"disabled": "false", "preferred": sqlwiki.TLSPreferred, "required": sqlwiki.TLSSkipVerify,
		"verify_ca": sqlwiki.TLSVerifyCA, "verify_identity": sqlwiki.TLSVerify,
	}
	abbreviations = map[string]string{
		"ho": "host", "pas": "password", "prot": optionProtocol, "so": "socket", "ssl-v": optionVerify, "us": "user",
	}
	// usualSockets are where distributions and the servers' own builds put the socket.
	usualSockets = []string{"/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock", "/tmp/mysql.sock"}
)

// optionName gives an option its plain name, or "" if it is none of [clientOptions].
// It is negated if it was written as skip-NAME or disable-NAME.
func optionName(written string) (name string, negated bool) {
	name = strings.ReplaceAll(strings.ToLower(written), "_", "-")
	name = strings.TrimPrefix(name, "loose-")
	if _, known := clientOptions[name]; known {
		return name, false
	}
	if prefix, rest, _ := strings.Cut(name, "-"); prefix == "skip" || prefix == "disable" || prefix == "enable" {
		name, negated = rest, prefix != "enable"
	}
	if _, known := clientOptions[name]; known {
		return name, negated
	}
	// MariaDB's client takes the beginning of a name, as in pass=.
	for shortest, full := range abbreviations {
		if strings.HasPrefix(name, shortest) && strings.HasPrefix(full, name) {
			return full, negated
		}
	}
	if name == "password1" {
		return "password", negated
	}
	return "", false
}

// use takes note of an option in the client's groups. A switch has the value "" if it is just named.
func (m *myCnf) use(at place, name, value string, negated bool) error {
	option := clientOptions[name]
	switch {
	case name == optionSSL || name == optionVerify:
		return m.useSwitch(at, name, value, negated)
	case value == "" && !option.unsupported, negated, name == "port" && value == "0":
		delete(m.options, option.key) // back to the default
		return nil
	case option.unsupported:
		m.note(at, "wikisync does not support "+name+", and connects without it")
	case name == optionSSLMode && sslModes[strings.ToLower(value)] == "":
		return at.errorf("bad value for ssl-mode: use DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY")
	case name == optionSSLMode:
		m.mode = entry{place: at, key: "tls", value: sslModes[strings.ToLower(value)]}
	case name == optionProtocol:
		m.protocol = entry{place: at, value: strings.ToLower(value)}
	default:
		m.options[option.key] = entry{place: at, key: option.key, value: value}
	}
	if option.impliesTLS {
		m.ssl = entry{place: at, value: "true"}
	}
	return nil
}

func (m *myCnf) useSwitch(at place, name, value string, negated bool) error {
	on := true
	if value != "" {
		var err error
		if on, err = parseBool(value); err != nil {
			return at.errorf("bad value for %s: %w", name, err)
		}
	}
	on = on != negated
	if name == optionVerify {
		m.verify = on
	}
	if on {
		m.ssl = entry{place: at, value: "true"}
	} else if name == optionSSL {
		m.ssl = entry{place: at, value: "false"}
	}
	return nil
}

// asSection returns what the options amount to, as keys of [mysql].
func (m *myCnf) asSection() (myCnfKeys, error) {
	if err := m.settleTransport(); err != nil {
		return myCnfKeys{}, err
	}
	needsTLS := m.settleTLS()
	entries := slices.Collect(maps.Values(m.options))
	return myCnfKeys{section{entries: entries}, needsTLS, m.notes}, nil
}

// settleTransport chooses between TCP and the socket.
func (m *myCnf) settleTransport() error {
	host := m.options["host"].value
	noSocket := entry{place: m.protocol.place, key: "socket"}
	switch m.protocol.value {
	case "tcp":
		m.options["socket"] = noSocket
	case "socket":
		if _, named := m.options["socket"]; named {
			return nil
		}
		for _, path := range append([]string{os.Getenv("MYSQL_UNIX_PORT")}, usualSockets...) {
			if _, err := os.Stat(path); err == nil {
				m.options["socket"] = entry{place: m.protocol.place, key: "socket", value: path}
				return nil
			}
		}
		m.note(m.protocol.place, "protocol asks for the socket, and none is at the usual places; give its path as socket")
	case "pipe", "memory":
		m.note(m.protocol.place, "protocol "+m.protocol.value+" exists on Windows only, so it is not used")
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

// settleTLS sets the key tls, unless the options only ask for TLS of any kind, which it then reports.
func (m *myCnf) settleTLS() (needsTLS bool) {
	tls := entry{place: m.ssl.place, key: "tls"}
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
