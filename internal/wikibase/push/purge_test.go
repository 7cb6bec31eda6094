package push

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
)

const botPassword = "0123456789abcdefghijklmnopqrstuv"

// switchedSettings log who purges what, and let files in a folder switch on lag, a rate limit, and
// a stand-in for Wikibase's list of usages, which gives one row at a time. It answers as Wikibase 1.39
// does on that MediaWiki, and as 1.43 does on the other. Its prefix and the place of its pages differ,
// and as a generator the earlier one also writes its own list, which conflicts with the query's.
const switchedSettings = `
$wgMainCacheType = CACHE_DB;
$wgHooks['ArticlePurge'][] = static function ( $page ) use ( $switches ) {
	file_put_contents( "$switches/purged", RequestContext::getMain()->getUser()->getName() . ':' . $page->getTitle()->getPrefixedDBkey() . ' ', FILE_APPEND );
};
$wgHooks['ApiMaxLagInfo'][] = static function ( &$info ) use ( $switches ) {
	if ( file_exists( "$switches/lag" ) ) { $info['lag'] = 60; }
};
// 1.39 counts pages, so it purges part of a request. 1.43 counts requests.
if ( file_exists( "$switches/limit" ) ) { $wgRateLimits['purge']['user'] = [ version_compare( MW_VERSION, '1.43', '<' ) ? 1 : 0, 3600 ]; }
if ( file_exists( "$switches/usage" ) ) {
	$wgAPIListModules['wblistentityusage'] = [ 'class' => 'ApiQueryGeneratorBase', 'factory' => static function ( $query, $name ) {
		return new class( $query, $name, version_compare( MW_VERSION, '1.41', '<' ) ? 'wbeu' : 'wbleu' ) extends ApiQueryGeneratorBase {
			public function execute() { $this->executeGenerator( null ); }
			public function executeGenerator( $pages ) {
				$p = $this->extractRequestParams();
				$rows = iterator_to_array( $this->getDB()->select( 'wbc_entity_usage', '*',
					[ 'eu_entity_id' => $p['entities'], 'eu_page_id >= ' . (int)$p['continue'] ], __METHOD__, [ 'ORDER BY' => 'eu_page_id' ] ), false );
				if ( isset( $rows[1] ) ) { $this->setContinueEnumParameter( 'continue', "{$rows[1]->eu_page_id}|{$rows[1]->eu_entity_id}|{$rows[1]->eu_aspect}" ); }
				if ( !$rows ) { return; }
				$id = (int)$rows[0]->eu_page_id;
				$page = [];
				self::addTitleInfo( $page, MediaWiki\MediaWikiServices::getInstance()->getTitleFactory()->newFromID( $id ) );
				$page['pageid'] = $id;
				$usage = [ $rows[0]->eu_entity_id => [ 'aspects' => [ $rows[0]->eu_aspect ] ] ];
				if ( $pages ) { $pages->populateFromPageIDs( [ $id ] ); }
				if ( $this->getModulePrefix() === 'wbeu' ) {
					$this->getResult()->addValue( [ 'query', 'pages' ], $id, $page );
					$this->addPageSubItems( $id, $usage );
				} elseif ( !$pages ) {
					$this->getResult()->addValue( [ 'query', 'entityusage' ], null, $page + [ 'wblistentityusage' => $usage ] );
				}
			}
			public function getAllowedParams() {
				return [ 'entities' => [ ApiBase::PARAM_ISMULTI => true, ApiBase::PARAM_REQUIRED => true ], 'limit' => null, 'continue' => null ];
			}
		};
	} ];
}
`

func TestMediaWikiTakesTheLoginAndThePurges(t *testing.T) {
	t.Parallel()
	testenv.OnEachMediaWiki(t, testMediaWikiTakesTheLoginAndThePurges)
}

func testMediaWikiTakesTheLoginAndThePurges(t *testing.T, o testenv.MediaWikiOptions) {
	s, switches := newStation(t), t.TempDir()
	o.Settings = "$switches = '" + switches + "';" + switchedSettings
	wiki := testenv.InstallMediaWiki(t, o)
	client := wikibasetest.AsClient(t, s.repo.Server, wiki, "enwiki")
	wiki.Run(t, "createBotPassword.php", "", "--appid", "purge", "--grants", "basic", "Admin", botPassword)
	for _, page := range [][2]string{{"Mühle", ""}, {"Label", "L.en"}, {"Talk:All", "X"}, {"Statement", "C.P1"}} {
		edit := wiki.API(t, url.Values{"action": {"edit"}, "title": {page[0]}, "text": {"Text"}})["edit"].(map[string]any)
		if page[1] != "" {
			client.Use(uint32(edit["pageid"].(float64)), "Q1", page[1])
		}
	}
	address := wiki.APIURL(t)
	section := func(name, password, keys string) string {
		return fmt.Sprintf("%s[subscriber.%s]\nurl = %s\nuser = Admin@purge\npassword = %s\n%s", client.Section(), name, address, password, keys)
	}
	turn := func(name string, on bool) {
		if on {
			require.NoError(t, os.WriteFile(filepath.Join(switches, name), nil, 0o600))
		} else {
			require.NoError(t, os.Remove(filepath.Join(switches, name)))
		}
	}
	purged := func() []string {
		text, _ := os.ReadFile(filepath.Join(switches, "purged"))
		turn("purged", true)
		return strings.Fields(string(text))
	}
	// rests checks that the sender waits as long as it should.
	rests := func(name, reason string, least time.Duration) *fsm.Condition {
		c := s.awaitCondition(name, reason)
		assert.Greater(t, s.sender().named(name).record().Progress.NotBefore.Sub(c.Since), least)
		return c
	}

	s.repo.Edit("Q1")
	s.start(section("wrong", strings.Repeat("a", 32), "wiki = enwiki"))
	assert.NotContains(t, rests("wrong", purge.ReasonLogin, 30*time.Second).Message, "aaaa")

	s.start(section("db", botPassword, "wiki = enwiki"))
	s.awaitPosition("db", 1)
	assert.NoError(t, s.sender().Check(t.Context())[0].Err)
	assert.Equal(t, []string{"Admin:Talk:All", "Admin:Statement"}, purged())

	client.Exec("UPDATE {page} SET page_touched = '20200101000000', page_links_updated = NULL; UPDATE {bot_passwords} SET bp_token = REPEAT('0', 32)")
	s.awaitPosition("db", s.repo.Edit("Q1", pushtest.Label("en", "Mill"), pushtest.SiteLink("enwiki", "Mühle")))
	assert.ElementsMatch(t, []string{"Admin:Mühle", "Admin:Label", "Admin:Talk:All"}, purged(), "after the wiki has ended the session")
	wiki.API(t, url.Values{"action": {"query"}})
	assert.Equal(t, []string{"Mühle", "Label", "All"},
		client.Lines("SELECT page_title FROM {page} WHERE page_touched > '20200101000000' AND page_links_updated IS NOT NULL ORDER BY page_id"))

	turn("lag", true)
	turn("limit", true)
	last := s.repo.Edit("Q1", pushtest.Label("en", "Water mill"))
	rests("db", purge.ReasonLagging, time.Second)
	assert.Empty(t, purged())
	turn("lag", false)
	s.awaitCondition("db", purge.ReasonLimited)
	early := purged()
	assert.Less(t, len(early), 2)
	turn("limit", false)
	s.awaitPosition("db", last)
	assert.Equal(t, []string{"Admin:Label", "Admin:Talk:All"}, append(early, purged()...), "only the pages that were passed over")

	s.start(section("enwiki", botPassword, ""))
	assert.Contains(t, s.awaitCondition("enwiki", trouble.BadConfiguration).Message, "set wiki in [subscriber.enwiki]")
	turn("usage", true)
	s.awaitPosition("enwiki", last)
	assert.NoError(t, s.sender().Check(t.Context())[0].Err)
	assert.Equal(t, []string{"Admin:Mühle", "Admin:Label", "Admin:Talk:All", "Admin:Statement"}, purged())

	require.NoError(t, s.sender().Steer(t.Context(), "enwiki", fsm.Resync))
	s.await("the reset", func() bool { return !s.sender().named("enwiki").record().Progress.Reset })
	assert.Len(t, purged(), client.Number("SELECT COUNT(*) FROM {page}"))
}
