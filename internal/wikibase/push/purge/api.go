// Package purge has a wiki purge the pages that use changed entities, through its ordinary API
// and with a bot password.
package purge

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strconv"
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
	// loginRest keeps within MediaWiki's default of five wrong passwords in five minutes.
	loginRest = 61 * time.Second
	// limitRest is the least wait where the wiki names none.
	limitRest = 5 * time.Second
)

// API is a session with one wiki. It is not safe for concurrent use.
type API struct {
	settings options.Subscriber
	// database is nil if the pages must be looked up through the API too.
	database *client.Wiki
	http     *http.Client
	loggedIn bool
	// usagePrefix begins the parameters of the usage list. It differs between releases.
	usagePrefix string
}

// New does no I/O. The database may be nil.
func New(settings options.Subscriber, database *client.Wiki) *API {
	session := *outbound.Direct
	session.Jar, _ = cookiejar.New(nil) // it cannot fail
	return &API{settings: settings, database: database, http: &session}
}

// answer is the parts of the API's answers that matter.
type answer struct {
	Error    *struct{ Code, Info string }
	Continue map[string]any
	Login    struct {
		Result string
		Reason any
	}
	ParamInfo struct{ Modules []struct{ Prefix string } }
	Query     struct {
		Tokens     struct{ LoginToken string }
		Pages      []struct{ PageID uint32 }
		Namespaces map[string]struct{ ID int }
	}
	Purge []purged
}

var errLoggedOut = errors.New("the wiki has ended the session")

// call logs in first if need be.
func (a *API) call(ctx context.Context, parameters url.Values) (result answer, err error) {
	parameters.Set("assert", "user")
	for fresh := false; !fresh; {
		if fresh = !a.loggedIn; fresh {
			if err := a.logIn(ctx); err != nil {
				return result, err
			}
		}
		if result, err = a.post(ctx, parameters); !errors.Is(err, errLoggedOut) {
			return result, err
		}
		a.loggedIn = false
	}
	return result, &outbound.Wait{Err: trouble.Errorf(ReasonLogin, "%w at once; check that url is the address that its cookies are for", err), For: loginRest}
}

// Check logs in, and proves that pages can be looked up. It purges nothing.
func (a *API) Check(ctx context.Context) error {
	if err := a.logIn(ctx); err != nil {
		return err
	} else if a.database == nil {
		return a.Job(nil, false).planUsage(ctx)
	}
	_, err := a.database.UsedAspects(ctx, "Q1")
	return err
}

func (a *API) logIn(ctx context.Context) error {
	result, err := a.post(ctx, url.Values{"action": {"query"}, "meta": {"tokens"}, "type": {"login"}})
	if err == nil {
		result, err = a.post(ctx, url.Values{"action": {"login"}, "lgname": {a.settings.User}, "lgpassword": {string(a.settings.Password)},
			"lgtoken": {result.Query.Tokens.LoginToken}})
	}
	if a.loggedIn = result.Login.Result == "Success"; err != nil || a.loggedIn {
		return err
	}
	reason, _ := result.Login.Reason.(string)
	return &outbound.Wait{For: loginRest, Err: trouble.Errorf(ReasonLogin, "it refuses the login of %s (%.20s: %.200q); check user and password against Special:BotPasswords",
		a.settings.User, result.Login.Result, reason)}
}

func (a *API) post(ctx context.Context, parameters url.Values) (result answer, _ error) {
	parameters.Set("format", "json")
	parameters.Set("formatversion", "2")
	parameters.Set("maxlag", strconv.Itoa(a.settings.MaxLag))
	response, err := outbound.Do(ctx, a.http, http.MethodPost, string(a.settings.URL),
		http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}, []byte(parameters.Encode()))
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	notJSON := json.Unmarshal(outbound.Read(response, maxAnswer), &result)
	resting := func(err error) error {
		return outbound.WithRetryAfter(&outbound.Wait{Err: err, For: limitRest}, response)
	}
	switch e := result.Error; {
	case response.StatusCode == http.StatusTooManyRequests || e != nil && e.Code == "ratelimited":
		return result, resting(errLimited)
	case e == nil && response.StatusCode != http.StatusOK:
		return result, outbound.WithRetryAfter(errors.New(outbound.Describe(response.StatusCode, "")), response)
	case e == nil && notJSON != nil:
		return result, errors.New("its answer is not MediaWiki's; url must name its api.php")
	case e == nil:
		return result, nil
	case e.Code == "maxlag":
		return result, resting(trouble.Errorf(ReasonLagging, "its replicas lag by more than %d seconds; purges go on when they have caught up", a.settings.MaxLag))
	case e.Code == "assertuserfailed":
		return result, errLoggedOut
	default:
		return result, outbound.WithRetryAfter(errors.New(outbound.Describe(response.StatusCode, e.Code+": "+e.Info)), response)
	}
}

var errLimited = trouble.Errorf(ReasonLimited, "it limits the rate of purges; they go on slowly, unless the bot gets the right noratelimit and the grant highvolume")
