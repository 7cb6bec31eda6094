package sites

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os/exec"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// This file has the ways to ask a wiki for its names. A new way needs a field in sources, set by sourcesOf,
// and a fetcher.

const maxAnswer = 4 << 20

// sources says where a wiki can be asked. It is compared at each search, and is zero if there is no way.
type sources struct {
	// url is the wiki's address, and client reads it within its farm's budget. Both are zero without one.
	url       string
	client    *api.Client
	apiURL    string
	mediaWiki config.Maintenance
}

func (l *Learner) sourcesOf(w *config.Wiki) sources {
	s := sources{url: w.API.URL, apiURL: string(w.Naming.APIURL), mediaWiki: w.Naming.MediaWiki}
	if s.url != "" {
		s.client = l.APIs.Client(w.API)
	}
	return s
}

// digest is stored with what was learned, so that the names are not used once a wiki's name stands for another wiki.
func (s sources) digest() string {
	address, err := url.Parse(s.apiURL)
	if err != nil {
		address = &url.URL{}
	}
	// A login and the query may be secret, and do not change which wiki is meant.
	identity := []string{address.Host, address.Path, s.mediaWiki.LocalSettings, s.mediaWiki.WikiID}
	if s.url != "" {
		identity = append(identity, config.NameOfURL(s.url))
	}
	return fmt.Sprintf("%.12x", sha256.Sum256([]byte(strings.Join(identity, "\x00"))))
}

// fetcher gets a wiki's answer to the question that [titles.FromSiteInfo] describes.
type fetcher struct {
	// name is for the log.
	name  string
	fetch func(context.Context) ([]byte, error)
}

// fetchers are tried in their order.
func (s sources) fetchers() (fetchers []fetcher) {
	if s.apiURL != "" {
		fetchers = append(fetchers, fetcher{name: "the API (api_url)", fetch: s.askAPI})
	}
	if s.client != nil {
		fetchers = append(fetchers, fetcher{name: "the API (url)", fetch: s.client.Siteinfo})
	}
	if s.mediaWiki.PHP != "" {
		fetchers = append(fetchers, fetcher{name: "MediaWiki (php)", fetch: s.askMediaWiki})
	}
	return fetchers
}

// ask returns the first good answer.
func (s sources) ask(ctx context.Context) (*titles.Site, error) {
	var failures []error
	for _, f := range s.fetchers() {
		site, err := f.site(ctx)
		if err == nil {
			return site, nil
		}
		failures = append(failures, fmt.Errorf("%s: %w", f.name, err))
	}
	return nil, errors.Join(failures...)
}

func (f fetcher) site(ctx context.Context) (*titles.Site, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	answer, err := f.fetch(ctx)
	if err != nil {
		return nil, err
	}
	return titles.FromSiteInfo(answer)
}

func (s sources) askAPI(ctx context.Context) ([]byte, error) {
	address, err := url.Parse(s.apiURL)
	if err != nil {
		// The parser's error would repeat the address, which may hold a password.
		return nil, errors.New("its address is malformed")
	}
	query := address.Query()
	maps.Copy(query, url.Values{
		"action":        {"query"},
		"meta":          {"siteinfo"},
		"siprop":        {"general|namespaces|namespacealiases"},
		"format":        {"json"},
		"formatversion": {"2"},
	})
	address.RawQuery = query.Encode()
	// The next request is an hour away, so the connection is not worth keeping.
	header := http.Header{"Connection": {"close"}}
	response, err := outbound.Do(ctx, outbound.Following, http.MethodGet, address.String(), header, nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if !outbound.Succeeded(response) {
		return nil, errors.New(outbound.Describe(response.StatusCode, ""))
	}
	return outbound.Read(response, maxAnswer), nil
}

// siteInfoScript prints what the API would. It asks MediaWiki's services, which answer for a private wiki too,
// and it turns off the store of the localisation cache, which would be written as wikisync's user.
// A language that is half loaded from that store must then be loaded anew, or it would lack its aliases.
// The default article path depends on the web server, so the form that always works stands in for it.
// eval.php runs one line at a time.
const siteInfoScript = `$wsServices = MediaWiki\MediaWikiServices::getInstance()
$wsServices->getLocalisationCache()->disableBackend()
$wsServices->getLocalisationCache()->unloadAll()
$wsConfig = $wsServices->getMainConfig()
$wsLanguage = $wsServices->getContentLanguage()
$wsInfo = $wsServices->getNamespaceInfo()
$wsCase = fn ( $capitalized ) => $capitalized ? 'first-letter' : 'case-sensitive'
$wsScript = $wsConfig->get( 'Script' )
$wsPath = $wsConfig->get( 'ArticlePath' )
$ws = [ 'general' => [ 'lang' => $wsLanguage->getCode(), 'generator' => 'MediaWiki ' . MW_VERSION ] ]
$ws['general']['case'] = $wsCase( $wsConfig->get( 'CapitalLinks' ) )
$ws['general']['server'] = $wsConfig->get( 'Server' )
$ws['general']['articlepath'] = $wsPath === "$wsScript/$1" ? "$wsScript?title=$1" : $wsPath
$wsNames = fn ( $n, $name ) => [ 'id' => $n, 'name' => $name, 'canonical' => (string)$wsInfo->getCanonicalName( $n ) ]
$wsSpace = fn ( $id, $name ) => $wsNames( $id, $name ) + [ 'case' => $wsCase( $wsInfo->isCapitalized( $id ) ) ]
foreach ( $wsLanguage->getNamespaces() as $wsN => $wsName ) $ws['namespaces']["n$wsN"] = $wsSpace( $wsN, $wsName )
$wsAlias = fn ( $id, $name ) => [ 'id' => (int)$id, 'alias' => (string)$name ]
foreach ( $wsLanguage->getNamespaceAliases() as $wsName => $wsN ) $ws['namespacealiases'][] = $wsAlias( $wsN, $wsName )
echo json_encode( [ 'query' => $ws ] ), "\n"
`

// askMediaWiki runs the wiki's code. Errors hold none of its output, which may quote a password.
func (s sources) askMediaWiki(ctx context.Context) ([]byte, error) {
	command := exec.CommandContext(ctx, s.mediaWiki.PHP, s.mediaWiki.Arguments("maintenance/eval.php")...)
	command.Dir = s.mediaWiki.Dir
	command.Stdin = strings.NewReader(siteInfoScript)
	command.WaitDelay = 100 * time.Millisecond
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("maintenance/eval.php failed: %w", err)
	}
	// Warnings, or whatever the settings print, may stand around the answer.
	start := max(bytes.LastIndex(output, []byte(`{"query":`)), 0)
	answer, _, _ := bytes.Cut(output[start:], []byte("\n"))
	return answer, nil
}
