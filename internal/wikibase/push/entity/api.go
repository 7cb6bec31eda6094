package entity

import (
	"context"
	"encoding/json"
	"errors"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/outbound"
)

// apiLink is in the head of every page that MediaWiki serves.
var apiLink = regexp.MustCompile(`<link rel="EditURI"[^>]* href="([^"?]+)`)

// apiAddress returns the address of the API that a page names, or "". It stays on the page's own
// host, since a wiki may call itself by a name that cannot be reached from here.
func apiAddress(pageAddress string, page []byte) string {
	match := apiLink.FindSubmatch(page)
	if match == nil {
		return ""
	}
	named, err := url.Parse(html.UnescapeString(string(match[1])))
	if err != nil {
		return ""
	}
	own, err := url.Parse(pageAddress)
	if err != nil {
		return ""
	}
	return own.ResolveReference(&url.URL{Path: named.Path}).String()
}

// apiAnswer is the parts of the API's answers that matter.
type apiAnswer struct {
	Error    *struct{ Code, Info string }
	Entities map[string]struct{ ID string }
	Query    struct {
		Pages []struct {
			Redirect  bool
			LastRevID uint64
		}
	}
}

// askAPI asks for what Special:EntityData does not tell.
func (d *EntityData) askAPI(ctx context.Context, parameters url.Values) (apiAnswer, error) {
	api, err := d.readSpecialPage(ctx)
	if err != nil {
		return apiAnswer{}, err
	}
	if api == "" {
		return apiAnswer{}, errors.New("its special page does not say where its api.php is")
	}
	parameters.Set("format", "json")
	parameters.Set("formatversion", "2")
	// Many titles would not fit into an address.
	response, err := d.request(ctx, http.MethodPost, api, parameters)
	if err != nil {
		return apiAnswer{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return apiAnswer{}, errors.New(outbound.Describe(response.StatusCode, "") + " for its API")
	}
	var answer apiAnswer
	if err := json.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&answer); err != nil {
		return apiAnswer{}, errors.New("the answer of its API is not MediaWiki's")
	}
	return answer, nil
}

// LinkedItems implements [Source].
func (d *EntityData) LinkedItems(ctx context.Context, site string, titles []string) ([]string, error) {
	// The API would take such a title for a list, and no page can have it.
	isImpossible := func(title string) bool { return title == "" || strings.ContainsAny(title, "|\x1f") }
	titles = slices.DeleteFunc(slices.Clone(titles), isImpossible)
	if len(titles) == 0 || isImpossible(site) {
		return nil, nil
	}
	answer, err := d.askAPI(ctx, url.Values{
		"action": {"wbgetentities"},
		"props":  {"info"},
		"sites":  {site},
		"titles": {strings.Join(titles, "|")},
	})
	if err != nil {
		return nil, d.explain(err)
	}
	// A site that the repo does not know is dropped with a warning, and then the parameter is missing.
	if answer.Error != nil && answer.Error.Code != "param-missing" {
		return nil, d.explain(errors.New(outbound.Describe(http.StatusOK, answer.Error.Info)))
	}
	var ids []string
	for _, found := range answer.Entities {
		if ValidID(found.ID) {
			ids = append(ids, found.ID)
		}
	}
	slices.Sort(ids)
	return ids, nil
}

// redirectRevision returns the revision of a redirect, or 0 if the repo will not tell. Its page
// is in the namespace of its target's, whose title is given.
func (d *EntityData) redirectRevision(ctx context.Context, id, targetTitle string) (uint64, error) {
	namespace := targetTitle[:strings.LastIndex(targetTitle, ":")+1]
	answer, err := d.askAPI(ctx, url.Values{"action": {"query"}, "prop": {"info"}, "titles": {namespace + id}})
	if _, waits := errors.AsType[*outbound.Wait](err); waits {
		return 0, err
	}
	// A repo may keep its API closed, and the redirect is of use without its revision.
	pages := answer.Query.Pages
	if err != nil || len(pages) != 1 || !pages[0].Redirect {
		return 0, nil
	}
	return pages[0].LastRevID, nil
}
