package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func serverOf(w Wiki) []any {
	return []any{w.MySQL.Postgres, w.MySQL.Host, w.MySQL.Port, w.MySQL.Socket, w.MySQL.Schema, w.MySQL.TLS}
}

func TestPostgresKeys(t *testing.T) {
	for text, want := range map[string][]any{
		"[wiki.w]\ndb_type = postgres":                                                   {true, "127.0.0.1", 5432, "", "mediawiki", ""},
		"[wiki.w]\nhost = db:6432\ndb_schema = own\ndb_type = Postgres":                  {true, "db", 6432, "", "own", ""},
		"[wiki.w]\ndb_type = postgres\nsocket = /run/pg\nport = 5433\ndb_schema =":       {true, "127.0.0.1", 5433, "/run/pg", "", ""},
		"[mysql]\ndb_type = postgres\nport = 5433\n[wiki.w]\ndb_type = postgres":         {true, "127.0.0.1", 5433, "", "mediawiki", ""},
		"[mysql]\nport = 3307\nsocket = /my.sock\n[wiki.w]\ndb_type = postgres":          {true, "127.0.0.1", 5432, "", "mediawiki", ""},
		"[mysql]\ndb_type = postgres\nhost = db\n[wiki.w]\ndb_type = mysql\ndb_schema =": {false, "db", 3306, "", "", ""},
	} {
		w, err := mustLoad(t, text).Wiki("w", Origin{})
		require.NoError(t, err, text)
		assert.Equal(t, want, serverOf(w), text)
	}
	_, err := parse("wikisync.ini", "[mysql]\ndb_type = sqlite")
	assert.ErrorContains(t, err, `line 2: bad value "sqlite" for db_type: use mysql`)
}

func TestLocalSettingsPostgres(t *testing.T) {
	const postgres = `$wgDBtype = "postgres"; `
	for _, c := range []struct {
		php, keys string
		want      []any
	}{
		{postgres, "", []any{true, "db.example", 5432, "", "", "preferred"}},
		{postgres + `$wgDBport = "5433"; $wgDBmwschema = "mw"; $wgDBssl = true;`, "", []any{true, "db.example", 5433, "", "mw", "skip-verify"}},
		{postgres + `$wgDBserver = ""; $wgDBport = "";`, "tls = false", []any{true, "localhost", 5432, "/var/run/postgresql", "", ""}},
		{postgres + `$wgDBserver = "/tmp"; $wgDBport = 5433;`, "", []any{true, "localhost", 5433, "/tmp", "", "preferred"}},
		{postgres + `$wgDBport = 5433; $wgDBmwschema = "mw";`, "host = standby", []any{true, "standby", 5433, "", "mw", "preferred"}},
		{postgres + `$wgDBport = pick(); $wgDBmwschema = pick();`, "port = 1\ndb_schema = own", []any{true, "db.example", 1, "", "own", "preferred"}},
		{`$wgDBtype = pick(); $wgDBport = 5433;`, "db_type = postgres", []any{true, "db.example", 5433, "", "", "preferred"}},
		{`$wgDBservers = [ [ 'type' => 'postgres', 'host' => 'pg', 'port' => 7, 'schema' => 's' ] ];`, "", []any{true, "pg", 7, "", "s", "preferred"}},
	} {
		w, err := wikiFrom(t, c.php, c.keys)
		require.NoError(t, err, c.php)
		assert.Equal(t, c.want, serverOf(w), c.php)
	}
	for php, want := range map[string]string{
		`$wgDBport = "many";`:     "$wgDBport is no port; set port in [wiki.w]",
		`$wgDBmwschema = pick();`: "set db_schema in [wiki.w]",
		`$wgDBserver = "a,b";`:    "is neither one host nor the folder of a socket",
	} {
		_, err := wikiFrom(t, postgres+php, "")
		assert.ErrorContains(t, err, want)
	}
}

func TestASchemaOfItsOwnIsPartOfAWikisName(t *testing.T) {
	for schema, want := range map[string]string{"mediawiki": "db", "fr": "db-fr-"} {
		inFolder(t, "LocalSettings.php", plainSettings+`$wgDBtype = "postgres"; $wgDBmwschema = "`+schema+`";`)
		s, err := new(Config).ReadLocalSettings("LocalSettings.php", "")
		require.NoError(t, err)
		assert.Equal(t, want, s.Name)
	}
}
