package config

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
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

func TestMyCnfPasswords(t *testing.T) {
	for written, want := range map[string]string{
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
		if m.option(place{}, text) != nil {
			return
		}
		clear(m.options)
		text = strings.ToValidUTF8(text, "?")
		escaped := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text)
		require.NoError(t, m.option(place{}, `password = "`+escaped+`" # comment`))
		assert.Equal(t, text, m.options["password"].value)
	})
}
