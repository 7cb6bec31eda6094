package config

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAccessKeys(t *testing.T) {
	for line, want := range map[string]Access{
		"token =\nhosts =\nallow_origins =": {},
		"token = #start":                    {Token: "#start"},
		"token = a;b#c== ; a note":          {Token: "a;b#c=="},
		"hosts = Sync.Example.org, localhost:8080 ::1,[::1]:81, 127.0.0.1,": {
			Hosts: []string{"sync.example.org", "localhost:8080", "[::1]", "[::1]:81", "127.0.0.1"},
		},
		"allow_origins = *": {AllowOrigins: []string{"*"}},
		"allow_origins = HTTPS://A.example:443/, http://b.example:8080": {
			AllowOrigins: []string{"https://a.example", "http://b.example:8080"},
		},
	} {
		c, err := parse("wikisync.ini", "[http]\n"+line)
		require.NoError(t, err, line)
		assert.Equal(t, want, c.Access, line)
	}
}

func TestBadAccessKeys(t *testing.T) {
	for line, remedy := range map[string]string{
		"hosts = https://a.example":               "leave out http://",
		"hosts = *.example.org":                   "wildcards",
		"hosts = a.example:99999":                 "localhost:8080",
		"hosts = bücher.example":                  "xn--",
		"hosts = ,":                               "use names",
		"allow_origins = a.example":               "https://wiki.example.org",
		"allow_origins = https://a.example/wiki":  "no path",
		"allow_origins = *, https://a.example":    "* alone",
		"allow_origins = null":                    "* alone",
		"token = hunter2\ntoken_env = HOME":       "remove one of the two",
		"token_env = hunter2!":                    "name of an environment variable",
		"token = hunter2 ;x":                      "quotes",
		"token =\nhunter2==":                      "line 3",
		"token_hunter2 = x\nlisten = 127.0.0.1:1": "line 2",
	} {
		_, err := parse("wikisync.ini", "[http]\n"+line)
		require.Error(t, err, line)
		assert.Contains(t, strings.ReplaceAll(err.Error(), "wikisync.ini:", "line "), remedy, line)
		assert.NotContains(t, err.Error(), "hunter2", line)
	}
}

func TestTheTokenIsNeverPrinted(t *testing.T) {
	c, err := parse("wikisync.ini", "[http]\ntoken = hunter2")
	require.NoError(t, err)
	var printed strings.Builder
	fmt.Fprintf(&printed, "%v %+v %#v %v", c, *c, c, c.Access)
	slog.New(slog.NewJSONHandler(&printed, nil)).Info("settings", "all", c, "access", c.Access)
	assert.Contains(t, printed.String(), "***")
	assert.NotContains(t, printed.String(), "hunter2")
}

func FuzzAccessLists(f *testing.F) {
	f.Add("a.example, [::1]:80 ::1")
	f.Add("https://a.example:443/, http://[::1]:81")
	f.Fuzz(func(t *testing.T, list string) {
		for _, parseList := range []func(string) ([]string, error){parseServedHosts, parseOrigins} {
			items, err := parseList(list)
			if err != nil {
				continue
			}
			again, err := parseList(strings.Join(items, ","))
			require.NoError(t, err)
			require.Equal(t, items, again)
		}
	})
}
