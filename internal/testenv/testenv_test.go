package testenv

import (
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/arc"
	"github.com/wikisync/wikisync/internal/samplewiki"
)

func TestMain(m *testing.M) { os.Exit(Main(m)) }

func TestUsersHaveOnlyTheirGrants(t *testing.T) {
	m := SharedMariaDB(t)
	database := m.NewDatabase(t)
	const password = `it's \ #1;`
	user := m.NewUser(t, password, "SELECT ON "+database+".*")
	run := func(login, statement string) error {
		db, err := sql.Open("mysql", fmt.Sprintf("%s@tcp(%s)/%s", login, m.Addr(), database))
		require.NoError(t, err)
		defer db.Close()
		_, err = db.Exec(statement)
		return err
	}
	assert.NoError(t, run(user+":"+password, "SELECT 1"))
	assert.ErrorContains(t, run(user+":"+password, "CREATE TABLE t (a INT)"), "denied")
	assert.ErrorContains(t, run("nobody", "SELECT 1"), "Access denied")
}

func TestReplicaFollowsAcrossARestart(t *testing.T) {
	primary := StartMariaDB(t)
	database, wiki := primary.SampleWiki(t, samplewiki.MW139, "")
	replica := StartReplica(t, primary)

	primary.Stop(t)
	require.Error(t, primary.Root(t, "").Ping())
	primary.Restart(t)
	_, err := wiki.Save(t.Context(), samplewiki.Article("A"), samplewiki.Content{})
	require.NoError(t, err)

	db := replica.Root(t, database)
	var title string
	Eventually(t, "the page on the replica", func() error { return db.QueryRow("SELECT page_title FROM page").Scan(&title) })
	assert.Equal(t, "A", title)
}

func TestMediaWiki(t *testing.T) {
	for name, o := range map[string]MediaWikiOptions{"SQLite": {}, "MariaDB": {MariaDB: SharedMariaDB(t), Prefix: "mw_"}} {
		t.Run(name, func(t *testing.T) {
			o.Settings = "$wgSitename = 'Renamed';"
			w := InstallMediaWiki(t, o)
			assert.Equal(t, "Renamed", w.Eval(t, "// two lines\necho $wgSitename;"))

			const category, article = 2, 3 // after the main page
			w.Edit(t, "Category:Äpfel", "Fruit")
			w.Edit(t, "Boskoop", "{{#if:1|{{#invoke:Fruit|category}}}}")
			w.API(t, url.Values{"action": {"edit"}, "title": {"Module:Fruit"}, "text": {"return {category = function() return '[[Category:Äpfel]]' end}"}})
			assert.Empty(t, w.Arcs(t))
			w.RunJobs(t)
			assert.Equal(t, []arc.Arc{{Parent: category, Child: article}}, w.Arcs(t))

			w.API(t, url.Values{"action": {"edit"}, "title": {"Boskoop"}, "text": {"Vandalism"}})
			assert.Empty(t, w.Arcs(t))
			w.API(t, url.Values{"action": {"rollback"}, "title": {"Boskoop"}, "user": {adminName}})
			assert.Len(t, w.Arcs(t), 1)
		})
	}
}
