package testenv

import (
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestMain(m *testing.M) { os.Exit(Main(m)) }

func TestUsersHaveOnlyTheirGrants(t *testing.T) { OnEachFlavor(t, testUsersHaveOnlyTheirGrants) }

func testUsersHaveOnlyTheirGrants(t *testing.T, flavor Flavor) {
	m := flavor.Shared(t)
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

func TestReplicaFollowsAcrossARestart(t *testing.T) { OnEachFlavor(t, testReplicaFollows) }

func testReplicaFollows(t *testing.T, flavor Flavor) {
	primary := flavor.Start(t)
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
	t.Run("SQLite", func(t *testing.T) { testMediaWiki(t, MediaWikiOptions{}) })
	OnEachMediaWiki(t, func(t *testing.T, o MediaWikiOptions) {
		o.Prefix = "mw_"
		w := testMediaWiki(t, o)
		if o.Release != SystemRelease {
			assert.Regexp(t, `^1\.43\.`, w.Eval(t, "echo MW_VERSION;"))
		}
		if o.Release != Imitated145 {
			return
		}
		views := o.Server.Root(t, w.Database)
		var parent string
		const join = "SELECT lt_title FROM mw_categorylinks JOIN mw_linktarget ON lt_id = cl_target_id"
		require.NoError(t, views.QueryRow(join).Scan(&parent))
		assert.Equal(t, "Äpfel", parent)
		for _, gone := range []string{"cl_to FROM mw_categorylinks", "rc_type FROM mw_recentchanges"} {
			_, err := views.Exec("SELECT " + gone)
			assert.ErrorContains(t, err, "Unknown column")
		}
	})
}

func testMediaWiki(t *testing.T, o MediaWikiOptions) *MediaWiki {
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
	return w
}
