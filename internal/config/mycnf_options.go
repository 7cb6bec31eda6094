package config

import (
	"cmp"
	"strings"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// clientOption says what becomes of an option of MySQL's and MariaDB's clients.
type clientOption struct {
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
var clientOptions = map[string]clientOption{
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
		name = rest
		negated = prefix != "enable"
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

// setOption records an option in the client's groups. A switch has the value "" if it is just named.
func (m *myCnf) setOption(at position, name, value string, negated bool) error {
	option := clientOptions[name]
	isReset := negated || (value == "" && !option.unsupported) || (name == "port" && value == "0")
	switch {
	case name == optionSSL || name == optionVerify:
		return m.setSwitch(at, name, value, negated)
	case isReset:
		delete(m.options, option.key) // back to the default
		return nil
	case option.unsupported:
		m.note(at, "wikisync does not support "+name+", and connects without it")
	case name == optionSSLMode && sslModes[strings.ToLower(value)] == "":
		return at.errorf("bad value for ssl-mode: use DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY")
	case name == optionSSLMode:
		m.mode = entry{position: at, key: "tls", value: sslModes[strings.ToLower(value)]}
	case name == optionProtocol:
		m.protocol = entry{position: at, value: strings.ToLower(value)}
	default:
		m.options[option.key] = entry{position: at, key: option.key, value: value}
	}
	if option.impliesTLS {
		m.ssl = entry{position: at, value: "true"}
	}
	return nil
}

func (m *myCnf) setSwitch(at position, name, value string, negated bool) error {
	on, err := parseBool(cmp.Or(value, "true"))
	if err != nil {
		return at.errorf("bad value for %s: %w", name, err)
	}
	if negated {
		on = !on
	}
	if name == optionVerify {
		m.verify = on
	}
	if on {
		m.ssl = entry{position: at, value: "true"}
	} else if name == optionSSL {
		m.ssl = entry{position: at, value: "false"}
	}
	return nil
}
