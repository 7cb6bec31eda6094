package config

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

func TestWikiOnAFarm(t *testing.T) {
	c := mustLoad(t, `
[mysql]
host = {wiki}.db.example
database_suffix = _p
password = farm
[graphserv]
colocated = yes
[sync]
namespaces = 14, 0 14
wiki_delay = 1s
[wiki.commonswiki]
links_host = links.{wiki}.db.example
port = 3307
namespaces = *
wiki_delay = 3s
[wiki.odd]
database = odd_db
graph = other
password =
graphserv_host = graphs.example:7777
create_graphs = true
[wiki.embedded]
graphserv_host =
[wiki.socket]
socket = /run/db.sock
[wiki.file]
sqlite = data/file.sqlite
`)
	for _, name := range []string{"enwiki", "enwiki_p"} {
		w := mustResolve(t, c, name, Origin{})
		assert.Equal(t, []string{"enwiki_p", "enwiki.db.example", "enwiki.db.example"}, []string{w.Database, w.MySQL.Host, w.GraphServ.Host})
		assert.Equal(t, []int{0, 14}, w.Namespaces)
		assert.Equal(t, time.Second, w.WikiDelay)
		assert.False(t, w.CreateGraph)
	}
	assert.Equal(t, "s1.example", mustResolve(t, c, "enwiki", Origin{Host: "s1.example"}).GraphServ.Host)

	w := mustResolve(t, c, "commonswiki", Origin{})
	assert.Equal(t, "links.commonswiki.db.example", w.MySQL.LinksHost)
	assert.Equal(t, 3307, w.MySQL.LinksPort)
	assert.Nil(t, w.Namespaces)
	assert.Equal(t, 3*time.Second, w.WikiDelay)

	w = mustResolve(t, c, "odd", Origin{})
	assert.Equal(t, []string{"odd_db", "other", ""}, []string{w.Database, w.Graph, w.MySQL.Password})
	assert.Equal(t, GraphServ{Host: "graphs.example", Port: 7777, Timeout: 20 * time.Second}, w.GraphServ)
	assert.True(t, w.CreateGraph)

	w = mustResolve(t, c, "embedded", Origin{})
	assert.Empty(t, w.GraphServ.Host)
	assert.True(t, w.CreateGraph)

	assert.Equal(t, "127.0.0.1", mustResolve(t, c, "socket", Origin{}).GraphServ.Host)
	w = mustResolve(t, c, "file", Origin{})
	assert.Equal(t, "127.0.0.1", w.GraphServ.Host)
	assert.Equal(t, filepath.Join(filepath.Dir(c.File), "data/file.sqlite"), w.SQLite)

	_, err := c.Wiki("a\nb", Origin{})
	require.ErrorContains(t, err, "is no wiki name")
	_, err = c.Wiki("a", Origin{Host: "no host"})
	require.ErrorContains(t, err, "set host in [wiki.a]")
}

func TestWikiPrecedence(t *testing.T) {
	c := mustLoad(t, `
[mysql]
defaults_file = my.cnf
user = ini
password =
database_suffix = _p
[wiki.own]
host = own
[wiki.cnf]
defaults_file = own.cnf
password = own
[wiki.broken]
defaults_file = missing.cnf
`,
		"my.cnf", "[client]\nuser=cnf\npassword=cnf\nsocket=/sock\n",
		"own.cnf", "[client]\nhost=owncnf\npassword=owncnf\n",
		"LocalSettings.php", `<?php $wgDBname='db'; $wgDBserver='php'; $wgDBuser='php'; $wgDBpassword='php';`)
	summary := func(name string, o Origin) []string {
		w := mustResolve(t, c, name, o)
		return []string{w.MySQL.Socket, w.MySQL.Host, w.MySQL.User, w.MySQL.Password, w.Database}
	}
	both := Origin{Host: "meta", LocalSettings: "LocalSettings.php"}
	assert.Equal(t, []string{"/sock", "127.0.0.1", "ini", "cnf", "a_p"}, summary("a", Origin{}))
	assert.Equal(t, []string{"", "meta", "ini", "cnf", "a_p"}, summary("a", Origin{Host: "meta"}))
	assert.Equal(t, []string{"", "php", "php", "php", "db"}, summary("a", both))
	assert.Equal(t, []string{"", "own", "php", "php", "db"}, summary("own", both))
	assert.Equal(t, []string{"", "owncnf", "php", "own", "db"}, summary("cnf", both))
	_, err := c.Wiki("broken", Origin{})
	assert.ErrorContains(t, err, "line 13: defaults_file: open")
}

func TestGraphNames(t *testing.T) {
	for wiki, graph := range map[string]string{
		"enwiki": "enwiki", "wikidb-mw_": "wikidb-mw_", "_private": "_private", "_a-2e": "_a-2e", "_a-41": "_a-41", "_": "_",
		"1984wiki": "_1984wiki", "my.wiki": "_my-2Ewiki", "1-ä": "_1-2D-C3-A4",
	} {
		assert.Equal(t, graph, GraphName(wiki))
		assert.Equal(t, wiki, WikiName(graph))
	}
}

func FuzzGraphName(f *testing.F) {
	f.Add("my.wiki")
	f.Add("_my-2Ewiki")
	f.Fuzz(func(t *testing.T, name string) {
		assert.True(t, protocol.ValidName(GraphName(name)))
		if protocol.ValidName(name) {
			assert.Equal(t, name, GraphName(WikiName(name)))
		} else if name != "" {
			assert.Equal(t, name, WikiName(GraphName(name)))
		}
	})
}
