package e2e

import (
	"encoding/json"
	"fmt"
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
)

const extensionSettings = `
$wgWikisyncSiteId = 'enwiki';
$wgWikisyncLanguageLinks = [ 'frwiki' => 'fr', 'dewiki' => 'de' ];
$wgWikisyncMaxEntities = 5;
`

// millPage is the text of the page that Q1 links to. Its category shows what the link tables were made from.
const millPage = `label={{#wikisync:label}}; river={{#wikisync:P7}}; lua={{#invoke:Entity|call|label|Q1}};
[[Category:{{#wikisync:label}}]] [[de:Eigene Mühle]]`

const entityModule = `return {
	call = function( frame ) return mw.ext.wikisync[frame.args[1]]( frame.args[2], frame.args[3] ) end,
	raw = function()
		return mw.ext.wikisync.statements( 'P7', 'Q1' )[1].mainsnak.datavalue.value.id .. ' ' .. mw.ext.wikisync.entity( 'Q2' ).type
	end,
}`

// plainWiki is a real wiki with the extension and without Wikibase. Neither it nor its receiver can read the repo.
type plainWiki struct {
	*testenv.MediaWiki
	t        *testing.T
	tables   wikibasetest.Wiki
	repo     *pushtest.Repo
	sender   *site
	receiver *pushReceiver
}

func newPlainWiki(t *testing.T, release testenv.Release) *plainWiki {
	server := testenv.SharedMariaDB(t)
	w := &plainWiki{t: t, repo: pushtest.NewRepo(t, server)}
	address := fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	w.receiver = &pushReceiver{site: newSite(t, embedded), url: "http://" + address}
	_, loadLine, _ := strings.Cut(w.receiver.ok("receive", "--install-extension", "it's/Wikisync"), "\n")
	w.MediaWiki = testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Server: server, Release: release, Prefix: "en_", Settings: loadLine + extensionSettings})
	w.Run(t, "update.php", "", "--quick", "--skip-external-dependencies")
	w.tables = wikibasetest.Existing(t, server, "enwiki", w.Database, "en_")
	w.tables.Exec(`INSERT INTO {interwiki} (iw_prefix, iw_url, iw_api, iw_wikiid, iw_local)
		VALUES ('fr', 'https://fr.example/$1', '', '', 0), ('de', 'https://de.example/$1', '', '', 0)`)

	w.sender = newPushSender(t, w.repo).set("subscriber.enwiki", keys{"url": w.receiver.url, "secret": "key", "mode": "delta"})
	account := pushKeysOf(w.tables)
	account["table_prefix"], account["password"] = "en_", "pw"
	account["user"] = server.NewUser(t, "pw", "SELECT, INSERT, UPDATE, DELETE, CREATE ON "+w.Database+".*")
	w.receiver.set("wiki.enwiki", account).set("receive", keys{
		"listen": address, "wikis": "enwiki", "secret": "key", "sender_url": fmt.Sprint("http://", w.sender.sections["http"]["listen"]),
	})
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(w.tables.Rows("SELECT we_entity, we_status, we_changed, we_checked FROM {wikisync_entities}"), w.usages())
			t.Log(w.tables.Rows("SELECT page_title, page_touched, page_links_updated FROM {page}"))
		}
	})
	return w
}

func (w *plainWiki) save(title, text string) {
	w.API(w.t, url.Values{"action": {"edit"}, "title": {title}, "text": {text}})
}

// awaitRow waits until a query finds something.
func (w *plainWiki) awaitRow(query string, args ...any) {
	w.t.Helper()
	testenv.Eventually(w.t, query, func() error { return unless(len(w.tables.Rows(query, args...)) > 0, "no row for %q", args) })
}

// awaitText runs jobs as they come, until a page shows the text.
func (w *plainWiki) awaitText(title, text string) {
	w.t.Helper()
	testenv.Eventually(w.t, text, func() error {
		w.awaitRow("SELECT 1 FROM {job}")
		w.RunJobs(w.t)
		return unless(strings.Contains(w.View(w.t, title), text), "%s lacks it", title)
	})
}

// render returns the HTML of wikitext that is not saved.
func (w *plainWiki) render(text string) string {
	answer := w.API(w.t, url.Values{"action": {"parse"}, "title": {"Mill"}, "text": {text}, "disablelimitreport": {"1"}, "wrapoutputclass": {""}})
	return answer["parse"].(map[string]any)["text"].(string)
}

func (w *plainWiki) usages() []string {
	return w.tables.Lines("SELECT CONCAT(eu_entity_id, '#', eu_aspect) FROM {wbc_entity_usage}")
}

// withValue adds a statement whose value is given as JSON.
func withValue(property, rank, valueType, value string) func(pushtest.Item) {
	return func(item pushtest.Item) {
		claims := item["claims"].(map[string]any)
		list, _ := claims[property].([]any)
		claims[property] = append(list, json.RawMessage(fmt.Sprintf(
			`{"type":"statement","rank":%q,"mainsnak":{"snaktype":"value","property":%q,"datavalue":{"type":%q,"value":%s}}}`,
			rank, property, valueType, value)))
	}
}

func TestTheExtensionRendersFromTheCache(t *testing.T) {
	t.Parallel()
	testenv.OnEachRelease(t, func(t *testing.T, release testenv.Release) {
		t.Parallel()
		w := newPlainWiki(t, release)
		// Each step builds on the one before, since a wiki takes long to install.
		w.fetchesWhatIsMissing()
		w.showsAPushedEdit()
		w.healsAMissedPush()
		w.showsValuesAsText()
		w.noticesChangesThatNoJobCovers()
		w.rendersWithoutTheSender()
	})
}

func (w *plainWiki) fetchesWhatIsMissing() {
	t := w.t
	w.repo.Silent = true
	w.repo.Edit("Q1", pushtest.Label("en", "Old mill"), pushtest.SiteLink("enwiki", "Mill"), pushtest.SiteLink("frwiki", "Moulin"),
		pushtest.SiteLink("dewiki", "Mühle"), withValue("P7", "normal", "wikibase-entityid", `{"id":"Q3"}`))
	w.repo.Exec("REPLACE INTO {wb_items_per_site} (ips_item_id, ips_site_id, ips_site_page) VALUES (1, 'enwiki', 'Mill')")
	w.repo.Edit("Q2", pushtest.Label("mul", "Avon"))
	w.repo.Redirect("Q3", "Q2")
	w.repo.Silent = false

	w.save("Module:Entity", entityModule)
	assert.Contains(t, w.render("({{#wikisync:label|from=Q1}})"), "()", "the receiver has not made its tables yet")
	w.receiver.receive()
	w.save("Mill", millPage)
	assert.Contains(t, w.View(t, "Mill"), "Pages waiting for entities")

	w.sender.start()
	w.awaitText("Mill", "label=Old mill; river=Avon; lua=Old mill;")
	// A view can show the last entity just before the job for it is posted.
	testenv.Eventually(t, "the last links update", func() error {
		w.RunJobs(t)
		return unless(len(w.tables.Rows("SELECT 1 FROM {wbc_entity_usage} WHERE eu_aspect = 'X'")) == 0, "%q", w.usages())
	})
	assert.NotContains(t, w.View(t, "Mill"), "Pages waiting for entities")
	assert.ElementsMatch(t, []string{"de Eigene Mühle", "fr Moulin"}, w.tables.Lines("SELECT CONCAT(ll_lang, ' ', ll_title) FROM {langlinks}"))
	assert.ElementsMatch(t, []string{"Q1#S", "Q1#L.en", "Q1#C.P7", "Q2#L.en", "Q2#L.mul", "Q3#L.en", "Q3#L.mul"}, w.usages())
	testenv.Eventually(t, "the subscriptions", func() error {
		return unless(w.repo.Number("SELECT COUNT(DISTINCT cs_entity_id) FROM {wb_changes_subscription}") == 3, "too few")
	})
}

func (w *plainWiki) showsAPushedEdit() {
	t := w.t
	w.repo.Edit("Q1", pushtest.Label("en", "New mill"), pushtest.SiteLink("frwiki", "Moulin neuf"))
	// The recent change is committed together with the jobs.
	w.awaitRow("SELECT 1 FROM {recentchanges} WHERE rc_source = 'wb'")
	w.RunJobs(t)
	assert.Equal(t, []string{"New_mill"}, w.tables.Lines("SELECT cl_to FROM {categorylinks}"))
	page := w.View(t, "Mill")
	assert.Contains(t, page, "label=New mill; river=Avon; lua=New mill;", "the very first view after the jobs")
	assert.Contains(t, page, "https://fr.example/Moulin_neuf")
	assert.Contains(t, w.View(t, "Special:RecentChanges"), "Mill")
}

func (w *plainWiki) healsAMissedPush() {
	t := w.t
	const due = "SELECT we_entity FROM {wikisync_entities} WHERE we_checked = '00000000000001'"
	w.repo.Silent = true
	w.receiver.process.stop()
	w.tables.Exec("UPDATE {wikisync_entities} SET we_checked = DATE_FORMAT(UTC_TIMESTAMP(), '%Y%m%d%H%i%s')")
	w.repo.Edit("Q1", pushtest.Label("en", "Purged mill"))

	w.Eval(t, "Title::newFromText( 'Mill' )->invalidateCache( wfTimestamp( TS_MW, time() + 1 ) ); DeferredUpdates::doUpdates();")
	assert.Contains(t, w.View(t, "Mill"), "label=New mill;")
	assert.Empty(t, w.tables.Lines(due), "an invalidation asks for nothing")
	w.API(t, url.Values{"action": {"purge"}, "titles": {"Mill"}})
	assert.ElementsMatch(t, []string{"Q1", "Q2", "Q3"}, w.tables.Lines(due))
	w.receiver.receive()
	w.awaitText("Mill", "label=Purged mill;")

	w.receiver.process.stop()
	w.repo.Edit("Q2", pushtest.Label("en", "Severn"))
	w.receiver.set("receive", keys{"ttl": "1h"})
	w.tables.Exec("UPDATE {wikisync_entities} SET we_checked = DATE_FORMAT(UTC_TIMESTAMP() - INTERVAL 61 MINUTE, '%Y%m%d%H%i%s')")
	w.receiver.receive()
	w.awaitText("Mill", "river=Severn;")
	w.repo.Silent = false
}

var htmlTag = regexp.MustCompile(`<[^>]*>`)

func (w *plainWiki) showsValuesAsText() {
	t := w.t
	const markup = `-<script>alert(1)</script> [[Category:X]] {{PAGENAME}} ''a'' !! b || https://c.example &amp; __NOTOC__ ~~~~`
	w.repo.Edit("Q1", pushtest.Label("de", markup),
		withValue("P10", "normal", "string", `"a\n\n* b"`),
		withValue("P11", "normal", "quantity", `{"amount":"+12.5","unit":"http://repo.example/entity/Q2"}`),
		withValue("P11", "normal", "quantity", `{"amount":"-3","unit":"1"}`),
		withValue("P12", "normal", "time", `{"time":"+1700-01-01T00:00:00Z","precision":11}`),
		withValue("P12", "preferred", "time", `{"time":"+1952-03-11T00:00:00Z","precision":10}`),
		withValue("P12", "preferred", "time", `{"time":"-0044-00-00T00:00:00Z","precision":9}`),
		withValue("P13", "deprecated", "string", `"wrong"`),
		withValue("P14", "normal", "monolingualtext", `{"text":"Melin","language":"cy"}`),
		withValue("P15", "normal", "globecoordinate", `{"latitude":51.5,"longitude":-2.25}`))
	w.awaitRow("SELECT 1 FROM {wikisync_entities} WHERE we_json LIKE ?", "%Melin%")

	cases := [][2]string{
		{"{{#wikisync:label|lang=de-at}}", markup},
		{"{{#invoke:Entity|call|label|Q1|de}}", markup},
		{"{{#wikisync:P10}}", "a  * b"},
		{"{{#wikisync:p11|from=q1}}", "12.5 Severn, -3"},
		{"{{#invoke:Entity|call|values|P12}}", "1952-03, -0044"},
		{"{{#wikisync:P13}}{{#wikisync:description}}", ""},
		{"{{#wikisync:P14|from=}}", "Melin"},
		{"{{#wikisync:P15}}", "51.5 -2.25"},
		{"{{#wikisync:id}} {{#wikisync:sitelink}}", "Q1 Mill"},
		{"{{#invoke:Entity|raw}}", "Q3 item"},
	}
	var text strings.Builder
	for _, c := range cases {
		fmt.Fprintf(&text, "|%s\n", c[0])
	}
	cells := regexp.MustCompile(`(?s)<td>(.*?)</td>`).FindAllStringSubmatch(w.render("{|\n"+text.String()+"|}"), -1)
	require.Len(t, cells, len(cases))
	for i, c := range cases {
		assert.NotRegexp(t, htmlTag, cells[i][1], c[0])
		shown := strings.ReplaceAll(html.UnescapeString(cells[i][1]), "\u00a0", " ") // MediaWiki binds a "!" to its word.
		assert.Equal(t, c[1], strings.TrimSpace(shown), c[0])
	}

	mistakes := w.render(`{{#wikisync:label|from=<b>}} {{#wikisync:colour}} {{#wikisync:label|lang=a#b}} {{#wikisync:label|Q1}}
{{#invoke:Entity|call|label|Berlin}} {{#wikisync:P1|from=Q11}}{{#wikisync:P1|from=Q12}}{{#wikisync:P1|from=Q13}}{{#wikisync:P1|from=Q14}}{{#wikisync:P1|from=Q15}}{{#wikisync:P1|from=Q16}}`)
	for _, message := range []string{`"<B>" is no entity id`, "no property id", "no language code", "Use from=ID", `"BERLIN" is no entity id`, "more than 5 entities"} {
		assert.Contains(t, html.UnescapeString(htmlTag.ReplaceAllString(mistakes, "")), message)
	}
	assert.Empty(t, w.tables.Lines("SELECT 1 FROM {wikisync_entities} WHERE we_entity = 'Q11'"), "a preview asks for nothing")
}

// noticesChangesThatNoJobCovers writes the cache itself, to hit moments that the receiver would seldom hit.
func (w *plainWiki) noticesChangesThatNoJobCovers() {
	t := w.t
	w.receiver.process.stop()
	const rename = "UPDATE {wikisync_entities} SET we_json = REPLACE(we_json, ?, ?), we_revision = we_revision + 1 WHERE we_entity = 'Q2'"
	w.RunJobs(t)

	// The entity changes between a page's rendering and the recording of its usages.
	w.Eval(t, `$services = MediaWiki\MediaWikiServices::getInstance();
		$title = Title::newFromText( 'Mill' );
		$page = $services->getWikiPageFactory()->newFromTitle( $title );
		$output = $page->getParserOutput( ParserOptions::newFromAnon(), null, true );
		$services->getDBLoadBalancer()->getConnection( DB_PRIMARY )->query( "`+w.tables.SQL(strings.Replace(rename, "?, ?", "'Severn', 'Wye'", 1))+`" );
		$services->get( 'Wikisync.Tracker' )->linksUpdated( $title, $output );
		DeferredUpdates::doUpdates();`)
	assert.ElementsMatch(t, []string{"htmlCacheUpdate", "refreshLinks"}, w.tables.Lines("SELECT job_cmd FROM {job}"))
	w.RunJobs(t)
	assert.Contains(t, w.View(t, "Mill"), "river=Wye;")

	// The page is invalidated in the second in which it was rendered.
	w.tables.Exec("UPDATE {page} SET page_touched = '20200101000000' WHERE page_title = 'Mill'")
	page := w.View(t, "Mill")
	rendered := regexp.MustCompile(`Cached time: (\d{14})`).FindStringSubmatch(page)
	require.NotNil(t, rendered, page)
	w.tables.Exec(rename, "Wye", "Usk")
	assert.Contains(t, w.View(t, "Mill"), "river=Wye;", "the parser cache is in use")
	w.tables.Exec("UPDATE {page} SET page_touched = ? WHERE page_title = 'Mill'", rendered[1])
	assert.Contains(t, w.View(t, "Mill"), "river=Usk;")
}

func (w *plainWiki) rendersWithoutTheSender() {
	t := w.t
	w.sender.daemon.stop()
	w.receiver.receive()
	w.API(t, url.Values{"action": {"purge"}, "titles": {"Mill"}})
	assert.Contains(t, w.View(t, "Mill"), "label=Purged mill; river=Usk;")
	w.save("Mill", "now {{#wikisync:label}}, and ({{#wikisync:label|from=Q9}})")
	assert.Contains(t, w.View(t, "Mill"), "now Purged mill, and ()")
	assert.ElementsMatch(t, []string{"Q1#S", "Q1#L.en", "Q9#L.en", "Q9#L.mul", "Q9#X"}, w.usages())

	w.Eval(t, `$sites = [];
		foreach ( [ 'enwiki' => 'ours', 'dewiki' => 'ours', 'frwiki' => 'theirs' ] as $id => $group ) {
			$site = new Site();
			$site->setGlobalId( $id );
			$site->setGroup( $group );
			$site->setLanguageCode( 'en' );
			$sites[] = $site;
		}
		MediaWiki\MediaWikiServices::getInstance()->getSiteStore()->saveSites( $sites );`)
	w.save("Mill", "The table of sites now says which sitelinks are language links.")
	assert.Equal(t, []string{"de Mühle"}, w.tables.Lines("SELECT CONCAT(ll_lang, ' ', ll_title) FROM {langlinks}"))

	w.API(t, url.Values{"action": {"delete"}, "title": {"Mill"}})
	assert.Empty(t, w.usages())
}
