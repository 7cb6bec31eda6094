package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// serviceQuery is what CirrusSearch sent until May 2026.
const serviceQuery = `SELECT ?out WHERE { SERVICE mediawiki:categoryTree {
	bd:serviceParam mediawiki:start <ADDRESS> . bd:serviceParam mediawiki:direction "Reverse" . bd:serviceParam mediawiki:depth DEPTH .
} } ORDER BY ASC(?depth) LIMIT MOST`

// pathsQuery is what it has sent since.
func pathsQuery(depth int) string {
	text := "SELECT ?out (MIN(?d) AS ?depth) WHERE { BIND (<ADDRESS> AS ?in) { BIND (<ADDRESS> AS ?out) . BIND(0 AS ?d) }\n"
	for d := 1; d <= depth; d++ {
		text += fmt.Sprintf("UNION { ?out mediawiki:isInCategory%s ?in . BIND(%d AS ?d) }\n", strings.Repeat("/mediawiki:isInCategory", d-1), d)
	}
	return text + "} GROUP BY ?out ORDER BY ASC(?depth) LIMIT MOST"
}

// askSPARQL prints a line for each case: the titles that MediaWiki's client gets. An address must be the wiki's own.
const askSPARQL = `
$client = new MediaWiki\Sparql\SparqlClient( $endpoint, MediaWiki\MediaWikiServices::getInstance()->getHttpRequestFactory() );
$addressOf = fn ( $name ) => Title::makeTitle( NS_CATEGORY, $name )->getFullURL( '', false, PROTO_CANONICAL );
foreach ( $cases as [ $query, $start, $depth, $most ] ) {
	$names = [];
	foreach ( $client->query( strtr( $query, [ 'ADDRESS' => $addressOf( $start ), 'DEPTH' => $depth, 'MOST' => $most ] ) ) as $row ) {
		$name = rawurldecode( substr( $row['out'], strlen( $addressOf( 'x' ) ) - 1 ) );
		$names[] = $row['out'] === $addressOf( $name ) ? $name : "wrong:{$row['out']}";
	}
	echo '(', implode( ' ', $names ), ")\n";
}`

func TestMediaWikisSPARQLClient(t *testing.T) {
	t.Parallel()
	testenv.OnEachRelease(t, testMediaWikisSPARQLClient)
}

func testMediaWikisSPARQLClient(t *testing.T, release testenv.Release) {
	s := newSite(t, embedded)
	mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Release: release, Settings: `$wgLanguageCode = 'de';`})
	mw.Eval(t, `$user = User::newFromName( 'Admin' );
		foreach ( [ 'Category:C++' => 'Café 𠮷', 'Category:AT&T' => 'C++', 'Category:A/B? 100%' => 'C++', 'Article' => 'C++',
			'Category:Star Trek: Voyager' => 'AT&T', 'Category:Café 𠮷' => 'Star Trek: Voyager', "Category:Rock 'n' (roll)" => 'Wanted' ] as $name => $parent ) {
			MediaWiki\MediaWikiServices::getInstance()->getWikiPageFactory()->newFromTitle( Title::newFromText( $name ) )->doUserEditContent( new WikitextContent( "[[Category:$parent]]" ), $user, '' );
			DeferredUpdates::doUpdates();
		}`)
	mw.RunJobs(t)
	s.start("--local-settings", mw.LocalSettings)
	s.awaitPass(mw.Database)

	const whole = "(C++ AT&T A/B?_100% Star_Trek:_Voyager Café_𠮷)"
	php, want := fmt.Sprintf("$endpoint = 'http://%s/sparql/%s';\n", s.httpAddress, mw.Database), ""
	for _, c := range []struct {
		start       string
		depth, most int
		want        string
	}{
		{"C++", 5, 5001, whole},
		{"C++", 30, 5001, whole}, // so long a list of paths is posted
		{"C++", 1, 5001, "(C++ AT&T A/B?_100%)"},
		{"C++", 0, 5001, "(C++)"},
		{"Café 𠮷", 5, 3, "(Café_𠮷 C++ AT&T)"},
		{"Wanted", 5, 5001, "(Wanted Rock_'n'_(roll))"},
	} {
		for _, text := range []string{serviceQuery, pathsQuery(c.depth)} {
			php += fmt.Sprintf("$cases[] = [ '%s', '%s', %d, %d ];\n", text, c.start, c.depth, c.most)
			want += c.want + "\n"
		}
	}
	require.Equal(t, want, mw.Eval(t, php+askSPARQL)+"\n")

	r := s.try("/sparql/" + mw.Database + "?query=" + url.QueryEscape("SELECT ?s WHERE { ?s ?p ?o }"))
	require.Equal(t, http.StatusBadRequest, r.code)
	require.Contains(t, r.body, "answers only CirrusSearch's")
}
