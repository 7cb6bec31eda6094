package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestADumpChoosesTheSource(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "wikisync.ini")
	require.NoError(t, os.WriteFile(file, []byte(`
[wiki.alone]
dump = dumps/all.sql
database = db
table_prefix = mw_
[wiki.continued]
dump = https://dumps.example/aawiki/
url = http://localhost/api.php
table_prefix = mw_
[wiki.both]
dump = dumps
host = db1
`), 0o600))
	c, err := Load(file)
	require.NoError(t, err)

	alone, err := c.Wiki("alone", Origin{})
	require.NoError(t, err)
	assert.Equal(t, FromDump, alone.Source)
	assert.Equal(t, Dump{Place: filepath.Join(dir, "dumps", "all.sql"), Database: "db", TablePrefix: "mw_"}, alone.Dump)
	assert.ErrorContains(t, alone.NeedDatabase(), "is read from a dump")
	assert.Equal(t, "alone", c.WikiWithDump(alone.Dump.Place))
	assert.Empty(t, c.WikiWithDump("/elsewhere"))

	continued, err := c.Wiki("continued", Origin{})
	require.NoError(t, err)
	assert.Equal(t, FromAPI, continued.Source)
	assert.Equal(t, Dump{Place: "https://dumps.example/aawiki/", TablePrefix: "mw_"}, continued.Dump)

	_, err = c.Wiki("both", Origin{})
	assert.ErrorContains(t, err, "has the key host")
}
