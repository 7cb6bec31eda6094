// Package purge has a wiki purge the pages that use changed entities, through its ordinary API
// and with a bot password.
package purge

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// The reasons of conditions. They appear in JSON output, so they must not change.
const (
	ReasonLogin   = "login refused"
	ReasonLagging = "wiki lagging"
	ReasonLimited = "rate limited"
)

const (
	maxAnswer = 8 << 20
	// loginDelay keeps within MediaWiki's default of five wrong passwords in five minutes.
	loginDelay = 61 * time.Second
	// defaultDelay is the wait after lag or a rate limit, where the wiki names none.
	defaultDelay = 5 * time.Second
)

// API is a session with one wiki. It is not safe for concurrent use.
type API struct {
	settings options.Subscriber
	// database is nil if the pages must be looked up through the API too.
	database  *client.Wiki
	http      *http.Client
	userAgent string
	loggedIn  bool
	// usagePrefix begins the parameters of the usage list. It differs between releases.
	usagePrefix string
}

// New does no I/O. The database may be nil.
func New(settings options.Subscriber, database *client.Wiki, userAgent string) *API {
	session := *outbound.Direct
	session.Jar, _ = cookiejar.New(nil) // it cannot fail
	return &API{settings: settings, database: database, http: &session, userAgent: userAgent}
}

// answer is the parts of the API's answers that matter.
type answer struct {
	Error    *apiError
	Continue map[string]any
	Login    struct {
		Result string
		Reason any
	}
	ParamInfo struct{ Modules []struct{ Prefix string } }
	Query     struct {
		Tokens struct{ LoginToken string }
		// The list of usages fills Pages up to Wikibase 1.40, and EntityUsage from then on.
		Pages       pageList
		EntityUsage pageList
		Namespaces  map[string]struct{ ID int }
	}
	Purge []purgeResult
}

type listedPage struct{ PageID uint32 }

// pageList is an array of pages or, from the list of usages up to 1.40, an object keyed by their ids.
type pageList []listedPage

func (l *pageList) UnmarshalJSON(text []byte) error {
	if !bytes.HasPrefix(text, []byte("{")) {
		return json.Unmarshal(text, (*[]listedPage)(l))
	}
	var byID map[uint32]listedPage
	if err := json.Unmarshal(text, &byID); err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		*l = append(*l, listedPage{PageID: id})
	}
	return nil
}

type apiError struct{ Code, Info string }

var (
	errLoggedOut = errors.New("the wiki has ended the session")
	errLimited   = trouble.Errorf(ReasonLimited, "it limits the rate of purges; "+
		"they go on slowly, unless the bot gets the right noratelimit and the grant highvolume")
)

// Check logs in, and proves that pages can be looked up. It purges nothing.
func (a *API) Check(ctx context.Context) error {
	if err := a.logIn(ctx); err != nil {
		return err
	}
	if a.database == nil {
		return a.checkUsageList(ctx)
	}
	_, err := a.database.UsedAspects(ctx, "Q1")
	return err
}

func (a *API) checkUsageList(ctx context.Context) error {
	if err := a.findUsagePrefix(ctx); err != nil {
		return err
	}
	_, err := a.call(ctx, a.usageQuery([]string{"Q1"}))
	return err
}

// usageQuery asks for the pages that use entities. As a generator, the module fails up to Wikibase 1.40.
func (a *API) usageQuery(entities []string) url.Values {
	return url.Values{
		"action":                   {"query"},
		"list":                     {usageModule},
		a.usagePrefix + "entities": {strings.Join(entities, "|")},
		a.usagePrefix + "limit":    {"max"},
	}
}

// findUsagePrefix asks the wiki for usagePrefix, unless it is known.
func (a *API) findUsagePrefix(ctx context.Context) error {
	if a.usagePrefix != "" {
		return nil
	}
	result, err := a.call(ctx, url.Values{"action": {"paraminfo"}, "modules": {"query+" + usageModule}})
	if err != nil {
		return err
	}
	if len(result.ParamInfo.Modules) == 0 {
		return trouble.Errorf(trouble.BadConfiguration, "its API has no list %s to say which pages use an entity; "+
			"set wiki in [subscriber.%s], to look them up in its database", usageModule, a.settings.Name)
	}
	a.usagePrefix = result.ParamInfo.Modules[0].Prefix
	return nil
}

// call makes a request as the bot. It logs in if there is no session, or the wiki has ended it.
func (a *API) call(ctx context.Context, parameters url.Values) (answer, error) {
	parameters.Set("assert", "user")
	if a.loggedIn {
		result, err := a.post(ctx, parameters)
		if !errors.Is(err, errLoggedOut) {
			return result, err
		}
	}
	if err := a.logIn(ctx); err != nil {
		return answer{}, err
	}
	result, err := a.post(ctx, parameters)
	if !errors.Is(err, errLoggedOut) {
		return result, err
	}
	a.loggedIn = false
	err = trouble.Errorf(ReasonLogin, "%w at once; check that url is the address that its cookies are for", err)
	return answer{}, &outbound.Wait{Err: err, For: loginDelay}
}

func (a *API) logIn(ctx context.Context) error {
	a.loggedIn = false
	tokens, err := a.post(ctx, url.Values{"action": {"query"}, "meta": {"tokens"}, "type": {"login"}})
	if err != nil {
		return err
	}
	result, err := a.post(ctx, url.Values{
		"action":     {"login"},
		"lgname":     {a.settings.User},
		"lgpassword": {string(a.settings.Password)},
		"lgtoken":    {tokens.Query.Tokens.LoginToken},
	})
	if err != nil {
		return err
	}
	if result.Login.Result != "Success" {
		reason, _ := result.Login.Reason.(string)
		err := trouble.Errorf(ReasonLogin,
			"it refuses the login of %s (%.20s: %.200q); check user and password against Special:BotPasswords",
			a.settings.User, result.Login.Result, reason)
		return &outbound.Wait{Err: err, For: loginDelay}
	}
	a.loggedIn = true
	return nil
}

func (a *API) post(ctx context.Context, parameters url.Values) (answer, error) {
	parameters.Set("format", "json")
	parameters.Set("formatversion", "2")
	parameters.Set("maxlag", strconv.Itoa(a.settings.MaxLag))
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	if a.userAgent != "" {
		header.Set("User-Agent", a.userAgent)
	}
	body := []byte(parameters.Encode())
	response, err := outbound.Do(ctx, a.http, http.MethodPost, string(a.settings.URL), header, body)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	var result answer
	parseErr := json.Unmarshal(outbound.Read(response, maxAnswer), &result)
	switch {
	case response.StatusCode == http.StatusTooManyRequests:
		return answer{}, withDelay(errLimited, response)
	case result.Error != nil:
		return answer{}, a.explain(result.Error, response)
	case response.StatusCode != http.StatusOK:
		err := errors.New(outbound.Describe(response.StatusCode, ""))
		return answer{}, outbound.WithRetryAfter(err, response)
	case parseErr != nil:
		return answer{}, errors.New("its answer is not MediaWiki's; url must name its api.php")
	}
	return result, nil
}

// explain turns an error of the API into one of ours.
func (a *API) explain(failure *apiError, response *http.Response) error {
	switch failure.Code {
	case "ratelimited":
		return withDelay(errLimited, response)
	case "maxlag":
		err := trouble.Errorf(ReasonLagging,
			"its replicas lag by more than %d seconds; purges go on when they have caught up", a.settings.MaxLag)
		return withDelay(err, response)
	case "assertuserfailed":
		return errLoggedOut
	}
	err := errors.New(outbound.Describe(response.StatusCode, failure.Code+": "+failure.Info))
	return outbound.WithRetryAfter(err, response)
}

// withDelay asks for the wait that the answer names, or else for the default one.
func withDelay(err error, response *http.Response) error {
	return outbound.WithRetryAfter(&outbound.Wait{Err: err, For: defaultDelay}, response)
}
