package config

import (
	"crypto/tls"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

func TestMyCnf(t *testing.T) {
	m := mustLoad(t, "[mysql]\ndefaults_file = my.cnf", "my.cnf", `
[mysqld]
port = 1
[Client]
no-auto-rehash
disable-ssl = true
user = first
; user = comment
user = 'u123'  # the last one wins
socket = /unused.sock
ssl_mode = REQUIRED
!include my.cnf
!include missing.cnf
!includedir conf.d
password = after
`, "conf.d/a.cnf", "[client]\nhost = db.example\nport=3307\n[mysql]\nuser=other", "conf.d/b.txt", "[client]\nport=2").MySQL
	assert.Equal(t, []any{"db.example", 3307, "", "u123", "after", "skip-verify"}, []any{m.Host, m.Port, m.Socket, m.User, m.Password, m.TLS})
}

func TestMyCnfTLS(t *testing.T) {
	for options, want := range map[string]string{
		"":                                       "",
		"ssl":                                    sqlwiki.TLSSkipVerify,
		"ssl = 1 # on":                           sqlwiki.TLSSkipVerify,
		"loose_enable_ssl # on = yes":            sqlwiki.TLSSkipVerify,
		"skip-ssl = 0":                           sqlwiki.TLSSkipVerify,
		"ssl\nssl-verify-server-cert":            sqlwiki.TLSVerify,
		"ssl_verify_server_cert = ON":            sqlwiki.TLSVerify,
		"ssl-verify-server-cert = false":         "",
		"ssl\ndisable-ssl-verify-server-cert":    sqlwiki.TLSSkipVerify,
		"ssl\nskip-ssl":                          "",
		"ssl-ca = ca.pem\nssl = false":           "",
		"ssl-ca = ca.pem":                        sqlwiki.TLSVerifyCA,
		"ssl-capath = ca\nssl-verify":            sqlwiki.TLSVerify,
		"ssl-cert = c.pem\nssl-key = k.pem":      sqlwiki.TLSSkipVerify,
		"ssl-cipher = X":                         sqlwiki.TLSSkipVerify,
		"ssl-mode = VERIFY_CA":                   sqlwiki.TLSVerifyCA,
		"ssl-ca = ca.pem\nssl-mode = required":   sqlwiki.TLSSkipVerify,
		"ssl-cert = c.pem\nssl-mode = DISABLED":  "",
		"ssl-mode = PREFERRED\nssl-verify = yes": sqlwiki.TLSVerify,
	} {
		c := mustLoad(t, "[mysql]\ndefaults_file = my.cnf", "my.cnf", "[client]\n"+options)
		assert.Equal(t, want, c.MySQL.TLS, options)
	}

	c := mustLoad(t, "[mysql]\ntls = true\n[wiki.w]\ndefaults_file = my.cnf", "my.cnf", "[client]\nssl\ntls-version = TLSv1.3,TLSv1.2")
	w, err := c.Wiki("w", Origin{})
	require.NoError(t, err)
	assert.Equal(t, sqlwiki.TLSVerify, w.MySQL.TLS, "a bare ssl has weakened the farm's setting")
	assert.Equal(t, [2]uint16{tls.VersionTLS12, tls.VersionTLS13}, w.MySQL.TLSVersions)
}

func TestMyCnfProtocol(t *testing.T) {
	for options, want := range map[string]string{
		"":                                   "/farm.sock",
		"protocol = TCP":                     "",
		"socket = /own.sock\nprotocol = tcp": "",
		"host = localhost\nsock = /own.sock\nport = 0":     "/own.sock",
		"host = db\nsocket = /own.sock":                    "",
		"host = db\nsocket = /own.sock\nprotocol = socket": "/own.sock",
	} {
		c := mustLoad(t, "[mysql]\nsocket = /farm.sock\n[wiki.w]\ndefaults_file = my.cnf", "my.cnf", "[client]\n"+options)
		w, err := c.Wiki("w", Origin{})
		require.NoError(t, err, options)
		assert.Equal(t, want, w.MySQL.Socket, options)
	}
}

func TestMyCnfNotes(t *testing.T) {
	for options, want := range map[string]string{
		"ssl-crl = crl.pem":    "line 2: wikisync does not support ssl-crl",
		"bind-address = ::1":   "line 2: wikisync does not support bind-address",
		"!include gone.cnf":    "line 2: not followed: there is no file",
		"[mysql]\nssl":         "line 3: ssl is not used",
		"protocol = pipe":      "line 2: protocol pipe exists on Windows only",
		"[mysql]\npager = cat": "",
	} {
		w, err := mustLoad(t, "[mysql]\ndefaults_file = my.cnf", "my.cnf", "[client]\n"+options).Wiki("w", Origin{})
		require.NoError(t, err, options)
		assert.Equal(t, want != "", len(w.Notes) == 1, options)
		assert.Contains(t, strings.Join(w.Notes, ""), want)
	}
}

func TestMyCnfPasswords(t *testing.T) {
	for written, want := range map[string]string{
		`pass = short`:           "short",
		`password`:               "",
		`password=pass#word;`:    "pass#word;",
		`password = #start # c`:  "#start",
		`password = "a #b" # c`:  "a #b",
		`password = "a\"b\\"`:    `a"b\`,
		`password = a\sb\qc`:     `a b\qc`,
		`password = 'not closed`: "'not closed",
	} {
		c := mustLoad(t, "[mysql]\ndefaults_file = my.cnf", "my.cnf", "[client]\n"+written)
		assert.Equal(t, want, c.MySQL.Password, written)
	}
}

func TestMyCnfErrors(t *testing.T) {
	for text, want := range map[string]string{
		"password = hunter2":               "has no [client] section",
		"[client]\nport = x":               `my.cnf: line 2: bad value "x" for port`,
		"[client]\nssl-mode = x":           "my.cnf: line 2: bad value for ssl-mode",
		"[client]\npassword = hunter2\xe4": "my.cnf: line 2: the text is not UTF-8",
	} {
		inFolder(t, DefaultFile, "[mysql]\ndefaults_file = my.cnf", "my.cnf", text)
		_, err := Load("")
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func FuzzMyCnfPassword(f *testing.F) {
	f.Add(`a "#b\`)
	f.Fuzz(func(t *testing.T, text string) {
		m := myCnf{options: map[string]entry{}}
		if m.readOption(position{}, text) != nil {
			return
		}
		clear(m.options)
		text = strings.ToValidUTF8(text, "?")
		escaped := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text)
		require.NoError(t, m.readOption(position{}, `password = "`+escaped+`" # comment`))
		assert.Equal(t, text, m.options["password"].value)
	})
}
