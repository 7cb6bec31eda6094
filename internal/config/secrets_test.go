package config

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSecretsFromFilesAndVariables(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"plain": "pa;ss #word", "windows": "\xef\xbb\xbfpa;ss #word \r\n\r\n", "two": "a\nb", "empty": "\n"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	t.Setenv("SECRET", "pa;ss #word")
	load := func(text string) (*Config, error) { return parse(filepath.Join(dir, "wikisync.ini"), text) }
	for _, line := range []string{"password_file = plain", "password_file = windows", "password =\npassword_env = SECRET"} {
		c, err := load("[mysql]\n" + line + "\n[graphserv]\n" + line + "\n[wiki.own]\ngraphserv_password_env = HOME")
		require.NoError(t, err, line)
		w, err := c.Wiki("own", Origin{})
		require.NoError(t, err, line)
		assert.Equal(t, []string{"pa;ss #word", "pa;ss #word", os.Getenv("HOME")}, []string{w.MySQL.Password, c.GraphServ.Password, w.GraphServ.Password})
	}
	for _, line := range []string{"password_file = two", "password_file = empty", "password_file = hunter2", "password_env = hunter2"} {
		c, err := load("[mysql]\n" + line + "\nport = 1")
		require.NoError(t, err, "commands that need no secret still work")
		assert.Equal(t, 1, c.MySQL.Port)
		assert.ErrorIs(t, c.Secrets(), ErrNoSecret)
		assert.ErrorContains(t, c.Secrets(), "line 2")
		assert.NotContains(t, c.Secrets().Error(), "hunter2")

		c, err = load("[wiki.broken]\n" + line)
		require.NoError(t, err)
		_, err = c.Wiki("broken", Origin{})
		assert.ErrorIs(t, err, ErrNoSecret)
		_, err = c.Wiki("other", Origin{})
		assert.NoError(t, err)
	}
	_, err := load("[mysql]\npassword = a\npassword_env = SECRET")
	assert.ErrorContains(t, err, "line 3: password_env and password on line 2")
	_, err = load("[mysql]\npassword_env = $hunter2")
	assert.ErrorContains(t, err, "with no $")
	assert.NotContains(t, err.Error(), "hunter2")
}

func TestTheExamplesLoad(t *testing.T) {
	c, err := Load("../../docs/examples/wikisync.ini")
	require.NoError(t, err)
	assert.Equal(t, []string{"/var/lib/wikisync", ""}, []string{c.StateDir, c.MySQL.Password})
	assert.Empty(t, c.Wikis)

	home := t.TempDir()
	t.Setenv("HOME", home)
	require.NoError(t, os.WriteFile(filepath.Join(home, "replica.my.cnf"), []byte("[client]\nuser = s1\n"), 0o600))
	c, err = Load("../../docs/examples/toolforge.ini")
	require.NoError(t, err)
	w, err := c.Wiki("commonswiki", Origin{})
	require.NoError(t, err)
	assert.Equal(t, []string{"commonswiki_p", "commonswiki.analytics.db.svc.wikimedia.cloud", "s1"}, []string{w.Database, w.MySQL.Host, w.MySQL.User})
	assert.True(t, w.MySQL.HostPerWiki)
	assert.Less(t, w.MySQL.IdleTimeout, time.Second)
}
