package client

import (
	"encoding/json"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// entityData stands in for Wikibase's client: pages render what the wiki says that an entity holds.
const entityData = `
$wgHooks['ParserBeforeInternalParse'][] = static function ( $parser, &$text ) {
	$data = MediaWiki\MediaWikiServices::getInstance()->getDBLoadBalancer()->getConnection( DB_PRIMARY )
		->selectField( 'updatelog', 'ul_value', [ 'ul_key' => 'Q1' ] );
	$text = str_replace( 'ENTITY_DATA', $data ?: 'Before', $text );
};`

func TestMediaWikiTakesWhatWeWrite(t *testing.T) {
	testenv.OnEachMediaWiki(t, testMediaWikiTakesWhatWeWrite)
}

func testMediaWikiTakesWhatWeWrite(t *testing.T, o testenv.MediaWikiOptions) {
	o.Settings = entityData
	mw := testenv.InstallMediaWiki(t, o)
	c := wikibasetest.AsClient(t, o.Server, mw, "own")
	titles := []string{"Café 'n' 𠮷", "Template:A/B"}
	for _, title := range titles {
		mw.API(t, url.Values{"action": {"edit"}, "title": {title}, "text": {"[[Category:ENTITY_DATA]]"}})
	}
	mw.RunJobs(t)
	categories := func() []string { return c.Lines("SELECT cl_to FROM " + mw.OwnDatabase + ".categorylinks") }
	require.Equal(t, []string{"Before", "Before"}, categories())
	c.Exec("INSERT INTO {wbc_entity_usage} (eu_entity_id, eu_aspect, eu_page_id) SELECT 'Q1', 'X', cl_from FROM {categorylinks}")
	c.Exec("INSERT INTO {updatelog} VALUES ('Q1', 'After')")
	// Times have whole seconds, so what has happened so far must look older than what follows.
	c.Exec("UPDATE {page} SET page_touched = '20200101000000', page_links_updated = '20200101000000'; DELETE FROM {objectcache} WHERE keyname LIKE '%pcache%'")

	query := func(params url.Values, into any) {
		params.Set("action", "query")
		answer, _ := json.Marshal(mw.API(t, params)["query"])
		require.NoError(t, json.Unmarshal(answer, into))
	}
	first := edit{ID: 1, Entity: "Q1", Revision: 5, At: time.Now(), Comment: "/* wbsetlabel-set:1|en */ <b>é</b>", User: "O'Brien", Bot: true}.Change()
	require.NoError(t, open(t, c, "interwiki = d").ApplyAll(t.Context(), []*change.Change{first}))

	assert.Contains(t, mw.Run(t, "runJobs.php", "", "--type", "htmlCacheUpdate"), " good")
	assert.Equal(t, 2, c.Number("SELECT COUNT(*) FROM {page} WHERE page_touched > '20200101000000'"))
	mw.RunJobs(t)
	assert.Equal(t, []string{"After", "After"}, categories())
	assert.Zero(t, c.Number("SELECT COUNT(*) FROM {job}"))

	type row struct {
		Title, User, Comment string
		Bot, Minor           bool
	}
	var recent struct{ RecentChanges []row }
	query(url.Values{"list": {"recentchanges"}, "rctype": {"external"}, "rcprop": {"title|user|comment|flags"}}, &recent)
	assert.ElementsMatch(t, []row{{titles[0], "d>O'Brien", first.Comment, true, true}, {titles[1], "d>O'Brien", first.Comment, true, true}}, recent.RecentChanges)

	second := edit{ID: 2, Entity: "Q1", Revision: 6, Comment: "in the history"}.Change()
	for range 2 {
		require.NoError(t, open(t, c, "interwiki = d", "null_revisions = true").ApplyAll(t.Context(), []*change.Change{second}))
	}
	mw.API(t, url.Values{"action": {"edit"}, "title": {titles[0]}, "appendtext": {" and more"}, "summary": {"an edit after it"}})
	mw.RunJobs(t)
	var history struct {
		Pages []struct {
			Revisions []struct {
				RevID, ParentID     int
				User, Comment, SHA1 string
				Slots               map[string]struct{ Content string }
			}
		}
	}
	query(url.Values{"prop": {"revisions"}, "titles": {titles[0]}, "rvlimit": {"9"}, "rvslots": {"main"}, "rvprop": {"ids|user|comment|sha1|content"}}, &history)
	revisions := history.Pages[0].Revisions
	require.Len(t, revisions, 3)
	after, null, before := revisions[0], revisions[1], revisions[2]
	assert.Equal(t, []any{"d>Ada", "in the history", before.RevID, before.SHA1, before.Slots}, []any{null.User, null.Comment, null.ParentID, null.SHA1, null.Slots})
	assert.Equal(t, null.RevID, after.ParentID)

	w := open(t, c, "api_url = "+mw.APIURL(t))
	require.NoError(t, w.Check(t.Context()))
	pages, err := w.PagesByTitle(t.Context(), titles)
	require.NoError(t, err)
	assert.Len(t, pages, 2)
}
