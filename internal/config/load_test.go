package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

const samples = "../../testdata/config"

// inFolder makes a new working directory with the given files: a name, its text, and so on.
func inFolder(t testing.TB, namesAndTexts ...string) string {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	t.Chdir(dir)
	for i := 0; i < len(namesAndTexts); i += 2 {
		require.NoError(t, os.MkdirAll(filepath.Dir(namesAndTexts[i]), 0o700))
		require.NoError(t, os.WriteFile(namesAndTexts[i], []byte(namesAndTexts[i+1]), 0o600))
	}
	return dir
}

func mustLoad(t *testing.T, ini string, otherFiles ...string) *Config {
	inFolder(t, append(otherFiles, DefaultFile, ini)...)
	c, err := Load("")
	require.NoError(t, err)
	return c
}

func mustResolve(t *testing.T, c *Config, name string, o Origin) Wiki {
	w, err := c.Wiki(name, o)
	require.NoError(t, err)
	return w
}

func TestDefaults(t *testing.T) {
	sample, err := os.ReadFile(filepath.Join(samples, "defaults.ini"))
	require.NoError(t, err)
	dir := inFolder(t, "sample.ini", string(sample))
	mysql := sqlwiki.MySQL{Host: "127.0.0.1", Port: 3306, MaxConnections: 4, IdleTimeout: 5 * time.Second, MaxLag: 30 * time.Second, BackgroundShare: 0.05}
	graphServ := GraphServ{Port: 6666, Timeout: 20 * time.Second}

	for _, file := range []string{"", "sample.ini"} {
		c, err := Load(file)
		require.NoError(t, err)
		assert.Equal(t, Wiki{
			Name: "NAME", Database: "NAME", Graph: "NAME", MySQL: mysql, GraphServ: graphServ, CreateGraph: true,
			PassDelay: 2 * time.Second, IdleDelay: 7 * time.Second, ScanPeriod: time.Minute, AuditPeriod: time.Hour, MaxBackoff: 15 * time.Second,
		}, mustResolve(t, c, "NAME", Origin{}))
		assert.Equal(t, file != "", c.Configured("NAME"))
		assert.Equal(t, file != "", c.File != "")
		c.File, c.Wikis, c.sync, c.wikiSections, c.phpCache = "", nil, section{}, nil, nil
		c.codeCache = nil
		assert.Equal(t, &Config{
			StateDir: filepath.Join(dir, "wikisync-data"), HTTPListen: "127.0.0.1:8080", MySQL: mysql, GraphServ: graphServ,
			Embedded: Embedded{Listen: "127.0.0.1:6666"}, Meta: sqlwiki.Meta{MySQL: mysql}, ListPeriod: 15 * time.Second,
			Wikibase: defaultWikibase(), Push: defaultPush(), Receive: defaultReceive(),
		}, c)
	}
	_, err = Load("missing.ini")
	assert.ErrorIs(t, err, fs.ErrNotExist)
}

func TestFarmKeys(t *testing.T) {
	t.Setenv("HOME", "/home/tool")
	dir := inFolder(t, "etc/farm.ini", "; M\xfcller's farm\n"+`
[State]
DIR = ~/state
[mysql]
host = {wiki}.db.example:3307
port = 3306
user = reader # inline
tls_ca = ca.pem
background_share = 12.5 %
max_lag = 0
[meta]
table = meta_p.wiki
user = librarian
password =
[graphserv]
http_listen = [::1]:8090
passwd_file = /etc/gspasswd.conf
[sync]
wikis = b, a,b,
wiki_delay = 1.5d30m
[http]
listen =
[WIKI.My.Wiki]
[wiki.a]
`)
	c, err := Load("etc/farm.ini")
	require.NoError(t, err)
	assert.Equal(t, "/home/tool/state", c.StateDir)
	mysql := sqlwiki.MySQL{
		Host: "{wiki}.db.example", Port: 3307, User: "reader", TLS: "true", TLSCA: filepath.Join(dir, "etc/ca.pem"),
		MaxConnections: 4, IdleTimeout: 5 * time.Second, BackgroundShare: 0.125,
	}
	assert.Equal(t, mysql, c.MySQL)
	mysql.Host, mysql.HostPerWiki, mysql.User = "meta.db.example", true, "librarian"
	assert.Equal(t, sqlwiki.Meta{Database: "meta_p", Table: "wiki", MySQL: mysql}, c.Meta)
	assert.Equal(t, Embedded{Listen: "127.0.0.1:6666", HTTPListen: "[::1]:8090", PasswdFile: "/etc/gspasswd.conf"}, c.Embedded)
	assert.Equal(t, []string{"b", "a", "My.Wiki"}, c.Wikis)
	assert.Equal(t, 36*time.Hour+30*time.Minute, c.WikiDelay)
	assert.Empty(t, c.HTTPListen)
}

func TestPasswordsSurvive(t *testing.T) {
	for written, want := range map[string]string{
		` pass#word`:            "pass#word",
		` pa;ss ; comment`:      "pa;ss",
		` #start`:               "#start",
		`;start`:                ";start",
		` ;start # comment`:     ";start",
		` end;`:                 "end;",
		` #;#`:                  "#;#",
		`   two words  `:        "two words",
		` a=b\n\`:               `a=b\n\`,
		" `a`b":                 "`a`b",
		" `open":                "`open",
		` """a"""`:              `""a""`,
		` %(user)s`:             "%(user)s",
		` |a`:                   "|a",
		` it's`:                 "it's",
		` " a ;b " ; "comment"`: " a ;b ",
		` 'say "a" # b'`:        `say "a" # b`,
		` "a"b"`:                `a"b`,
		` ; comment`:            "",
		"        # M\xfcller's": "",
	} {
		c, err := parse("f", "[mysql]\npassword ="+written+"\n[wiki.w]\ngraphserv_password ="+written)
		require.NoError(t, err, written)
		assert.Equal(t, want, c.MySQL.Password, written)
		assert.Equal(t, want, mustResolve(t, c, "w", Origin{}).GraphServ.Password, written)
	}
}

func TestErrorsNameLineCauseAndRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"[mysq]":                          "line 1: unknown section [mysq]; did you mean [mysql]?",
		"[wikis.a]":                       "did you mean [wiki.NAME]?",
		"[wiki a]":                        "did you mean [wiki.NAME]?",
		"[zebra]":                         "unknown section [zebra]; use [state], [mysql]",
		"[wiki]":                          "write [wiki.NAME]",
		"[mysql":                          "line 1: a broken section header",
		"[mysql] port = 1":                "line 1: a broken section header",
		"[sync] ; [a]\n[DEFAULT]":         "line 2: unknown section [default]",
		"[mysql]\n\"port\" = 1":           "line 2: expected key = value",
		"[sync]\n[SYNC]":                  "line 2: section [sync] is already on line 1",
		"password = hunter2":              "line 1: a key before any section",
		"[mysql]\npasword = hunter2":      `line 2: unknown key "pasword" in [mysql]; did you mean password?`,
		"[mysql]\npass = hunter2":         "did you mean password?",
		"[mysql]\nzzzzzz = 1":             "use one of background_share, ",
		"[mysql]\nnamespaces = 14":        "it belongs in [sync]",
		"[wiki.a]\nlist_period = 1s":      "it belongs in [sync]",
		"[wiki.a]\ncolocated = 1":         "did you mean graphserv_colocated?",
		"[mysql]\nport=1\nPort=2":         "line 3: port is already set on line 2",
		"[mysql]\npassword hunter2":       "line 2: expected key = value",
		"[mysql]\npassword: hunter2=":     "line 2: expected key = value",
		"[mysql]\npassword =\nhunter2==":  "line 3: unknown key in [mysql]",
		"[mysql]\npassword = hunter2 ;b":  "put the password in quotes",
		"[mysql]\npassword =   #hunter2":  "put the password in quotes",
		"[mysql]\npassword = \"hunter2":   "line 2: the value starts with a quote",
		"[mysql]\npassword = hunter2\xe4": "line 2: the text is not UTF-8",
		"[mysql]\nhost = u:hunter2@db":    "line 2: bad value for host: use a host name",
		"[mysql]\nport = 65536":           `bad value "65536" for port: use a port number`,
		"[mysql]\ntls = maybe":            "use true, false, verify-ca, skip-verify or preferred",
		"[mysql]\nmax_connections = 0":    "1 or more",
		"[mysql]\nbackground_share = 5":   "such as 5% or 0.05",
		"[mysql]\nbackground_share = NaN": "such as 5% or 0.05",
		"[mysql]\ndefaults_file = /none":  "line 2: defaults_file: open /none",
		"[meta]\ntable = wiki":            "use database.table",
		"[graphserv]\ntimeout = 0":        "above 0",
		"[graphserv]\ncolocated = sure":   "use true or false",
		"[http]\nlisten = 8080":           "use address:port",
		"[sync]\npass_delay = 5":          "use a number with a unit",
		"[sync]\npass_delay = -5s":        "use a number with a unit",
		"[sync]\npass_delay = 1d-5s":      "use a number with a unit",
		"[sync]\npass_delay = 999999d":    "use a number with a unit",
		"[sync]\nnamespaces = Category":   "14 is Category",
		"[sync]\nwikis = a b":             "commas between them",
		"[wiki.a]\ngraph = 1984":          `line 2: bad value "1984" for graph`,
		"[wiki.a]\ntable_prefix = a`b":    "for table_prefix",
	} {
		_, err := parse("f.ini", text)
		require.ErrorContains(t, err, want, text)
		assert.Regexp(t, `^f\.ini: line \d: [^\n]+$`, err.Error())
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestPasswordsAreHiddenExceptInJSON(t *testing.T) {
	c := mustLoad(t, "[mysql]\npassword=hunter2\n[graphserv]\npassword=hunter2\n[wiki.a]\npassword=hunter2")
	w := mustResolve(t, c, "a", Origin{})
	var out bytes.Buffer
	for _, value := range []any{c, *c, c.Meta, w, &w, w.MySQL, &w.MySQL, w.GraphServ} {
		for _, format := range []string{"%v", "%+v", "%#v", "%s", "%d", "%q"} {
			fmt.Fprintf(&out, format, value)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	}
	assert.Contains(t, out.String(), "Password:***")
	assert.NotContains(t, out.String(), "hunter2")

	data, err := json.Marshal(w)
	require.NoError(t, err)
	var decoded Wiki
	require.NoError(t, json.Unmarshal(data, &decoded))
	assert.Equal(t, w, decoded)
}

func FuzzINI(f *testing.F) {
	f.Add("[mysql]\nhost = [::1]:1 ; c\npassword = 'a'\n[sync]\nnamespaces=0,14\nscan_period=1d\n[wiki.a]\ngraph=b")
	f.Fuzz(func(t *testing.T, text string) {
		if bytes.Contains(bytes.ToLower([]byte(text)), []byte("defaults_file")) {
			return // It would open whatever file the fuzzer names.
		}
		c, err := parse("f.ini", text)
		if err != nil {
			assert.Regexp(t, `^f\.ini: line \d+: [^\n]+$`, err.Error())
			return
		}
		assert.Positive(t, mustResolve(t, c, "unconfigured", Origin{}).MySQL.Port)
	})
}

func TestEveryKeyIsDocumented(t *testing.T) {
	reference, err := os.ReadFile("../../docs/configuration.rst")
	require.NoError(t, err)
	ofPush, err := os.ReadFile("../../docs/push.rst")
	require.NoError(t, err)
	reference = append(reference, ofPush...)
	for _, kind := range sectionKinds {
		for _, name := range keyNames(kind) {
			documented := regexp.MustCompile("[` ]" + name + "``").Match(reference)
			assert.True(t, documented, "the manual lacks the key %s of %s", name, header(kind))
		}
	}
}
