package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const ownNamespaces = `
	$wgSitename = 'Mein Wiki';
	define( 'NS_PORTAL', 100 );
	define( 'NS_PORTAL_TALK', 101 );
	$wgExtraNamespaces[NS_PORTAL] = 'Portal';
	$wgExtraNamespaces[NS_PORTAL_TALK] = 'Portal_söyleşi';
	$wgNamespaceAliases['П'] = NS_PORTAL;
	$wgCapitalLinkOverrides[NS_PORTAL] = false;`

// awkwardStems come in pairs where a wrong rule for the first letter, or for a character, would find the other.
var awkwardStems = []string{
	"ince", "ınce", "Ince", "äpfel und birnen", "Äpfel und birnen", "ёлка", "Ёлка", "ßtraße", "ǆungla", "ანა",
	"R&B", "Cut&copy", "Cut©", "rock 'n' roll", "C++", "C", "100%", "A/b?", "Star Trek: Voyager", "𠮷",
}

// namespacesWithPages are those in which each stem has a page. That of modules comes from an extension.
var namespacesWithPages = []int{0, 2, 3, 4, 6, 12, 14, 100, 101, 828}

// createStems lets MediaWiki spell the titles. It puts each page into Root, and Leaf into each category.
const createStems = `
	$db = MediaWiki\MediaWikiServices::getInstance()->getDBLoadBalancer()->getConnection( DB_PRIMARY );
	$db->begin();
	$create = function ( $title ) use ( $db ) {
		$row = [ 'page_namespace' => $title->getNamespace(), 'page_title' => $title->getDBkey() ];
		$db->insert( 'page', $row + [ 'page_random' => 0.5, 'page_touched' => $db->timestamp(), 'page_latest' => 1, 'page_len' => 1 ], 'test', [ 'IGNORE' ] );
		return $db->selectField( 'page', 'page_id', $row );
	};
	$link = fn ( $from, $to ) => $db->insert( 'categorylinks', [ 'cl_from' => $from, 'cl_to' => $to, 'cl_timestamp' => $db->timestamp() ], 'test', [ 'IGNORE' ] );
	$create( Title::makeTitle( NS_CATEGORY, 'Root' ) );
	$leaf = $create( Title::makeTitle( NS_MAIN, 'Leaf' ) );
	foreach ( $namespaces as $namespace ) {
		foreach ( $stems as $stem ) {
			$title = Title::makeTitleSafe( $namespace, $stem );
			$link( $create( $title ), 'Root' );
			if ( $namespace === NS_CATEGORY ) {
				$link( $leaf, $title->getDBkey() );
			}
		}
	}
	$db->commit();`

// disguises each write a title in another way that MediaWiki takes for the same.
var disguises = []func(string) string{
	func(s string) string { return s },
	func(s string) string { return " :" + s + "_ " },
	func(s string) string { return "\u200e" + strings.Replace(s, ":", " : \u202c", 1) },
	func(s string) string { return s + "#mw-pages" },
	norm.NFD.String,
	strings.NewReplacer(" ", "\u180e", "_", "\u00a0 ").Replace,
	strings.NewReplacer(" ", "&nbsp;", "&", "&amp;", "'", "&#39;", ":", "&#x3A;", "ä", "a&#776;", "©", "&copy;").Replace,
}

// apiAnswer posts to the API and decodes the part of its answer that is under "query".
func apiAnswer[T any](t *testing.T, mw *testenv.MediaWiki, parameters url.Values) T {
	parameters.Set("action", "query")
	encoded, err := json.Marshal(mw.API(t, parameters)["query"])
	require.NoError(t, err)
	return decode[T](t, string(encoded))
}

// prefixesOf returns every name that the API has for the namespaces with pages.
func prefixesOf(t *testing.T, mw *testenv.MediaWiki) []string {
	type name struct {
		ID                     int
		Name, Canonical, Alias string
	}
	info := apiAnswer[struct {
		Namespaces       map[string]name
		NamespaceAliases []name
	}](t, mw, url.Values{"meta": {"siteinfo"}, "siprop": {"namespaces|namespacealiases"}})
	names := info.NamespaceAliases
	for _, namespace := range info.Namespaces {
		names = append(names, namespace)
	}
	prefixes := []string{"", "Nowhere:"}
	for _, n := range names {
		for _, text := range []string{n.Name, n.Canonical, n.Alias} {
			if text != "" && slices.Contains(namespacesWithPages, n.ID) {
				prefixes = append(prefixes, text+":")
			}
		}
	}
	slices.Sort(prefixes)
	return slices.Compact(prefixes)
}

// awkwardTexts has each stem with each prefix, in some disguise.
func awkwardTexts(prefixes []string) (texts []string) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, prefix := range prefixes {
		for _, stem := range awkwardStems {
			cased := []string{prefix, strings.ToLower(prefix), strings.ToUpper(prefix)}[random.IntN(3)]
			texts = append(texts, disguises[random.IntN(len(disguises))](cased+stem))
		}
	}
	return texts
}

type apiPage struct {
	PageID uint32
	NS     int
	Title  string
}

// pagesByAPI returns the page that the API takes each text for. Its id is 0 if it is missing.
func pagesByAPI(t *testing.T, mw *testenv.MediaWiki, texts []string) map[string]apiPage {
	pages := map[string]apiPage{}
	for batch := range slices.Chunk(texts, 500) {
		answer := apiAnswer[struct {
			Normalized []struct {
				FromEncoded bool
				From, To    string
			}
			Pages []apiPage
		}](t, mw, url.Values{"titles": {"\x1f" + strings.Join(batch, "\x1f")}})
		for _, text := range batch {
			// The API first tells of Unicode's normalization, and then of its own.
			title := text
			for _, step := range answer.Normalized {
				from := step.From
				if step.FromEncoded {
					from, _ = url.PathUnescape(from)
				}
				if from == title {
					title = step.To
				}
			}
			i := slices.IndexFunc(answer.Pages, func(p apiPage) bool { return p.Title == title })
			require.GreaterOrEqual(t, i, 0, "the API says nothing of %q", text)
			pages[text] = answer.Pages[i]
		}
	}
	return pages
}

func TestTitlesNameThePagesThatMediaWikiDoes(t *testing.T) {
	t.Parallel()
	for language, options := range map[string]testenv.MediaWikiOptions{"de": {Release: testenv.Release143}, "ru": {}, "tr": {}} {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, embedded)
			options.Settings = fmt.Sprintf("$wgLanguageCode = '%s';%s", language, ownNamespaces)
			mw := testenv.InstallMediaWiki(t, options)
			values, err := json.Marshal([]any{namespacesWithPages, awkwardStems})
			require.NoError(t, err)
			mw.Eval(t, "[ $namespaces, $stems ] = json_decode( <<<'JSON'\n"+string(values)+"\nJSON\n);"+createStems)
			texts := awkwardTexts(prefixesOf(t, mw))
			want := pagesByAPI(t, mw, texts)

			s.shellPrefix = "export MW_INSTALL_PATH='" + mw.Source + "'"
			s.set("wiki.api", keys{"sqlite": mw.SQLiteFile, "api_url": mw.APIURL(t)})
			s.set("wiki.php", keys{"local_settings": mw.LocalSettings, "php": "php"})
			s.set("wiki.file", keys{"local_settings": mw.LocalSettings})
			s.start()
			for _, name := range []string{"api", "php", "file"} {
				s.awaitPass(name)
				testenv.Eventually(t, "the names of "+name, func() error {
					r := s.try(question(name, "path", "from", "Root", "to", "П:C"))
					return unless(r.code == http.StatusOK, "%s", r.body)
				})
				for _, text := range texts {
					s.compareReading(name, text, want[text])
				}
			}
		})
	}
}

// compareReading holds our reading of a text, as a page and if it fits as a category, against the API's.
func (s *site) compareReading(name, text string, want apiPage) {
	s.t.Helper()
	about := fmt.Sprintf("%s: %q is %q", name, text, want.Title)
	r := s.try(question(name, "path", "from", "Root", "to", text))
	if want.PageID == 0 {
		assert.Equal(s.t, http.StatusNotFound, r.code, "%s, which is missing: %s", about, r.body)
		return
	}
	if !assert.Equal(s.t, http.StatusOK, r.code, "%s: %s", about, r.body) {
		return
	}
	found := decode[search.Path](s.t, r.body)
	require.Len(s.t, found.Path, 2, about)
	assert.Equal(s.t, want.PageID, found.Path[1].ID, about)
	assert.Equal(s.t, strings.HasSuffix(text, "#mw-pages"), len(found.Warnings) > 0, "%s: %q", about, found.Warnings)
	if want.NS == 14 {
		found = decode[search.Path](s.t, s.get(question(name, "path", "from", text, "to", "Leaf")))
		require.Len(s.t, found.Path, 2, about)
		assert.Equal(s.t, want.PageID, found.Path[0].ID, about)
	}
}
