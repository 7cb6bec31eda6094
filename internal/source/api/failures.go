package api

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	// maxLag is the lag of its replicas, in seconds, beyond which a wiki is asked to turn us away.
	maxLag = 5
	// defaultDelay is the wait after lag or a rate limit, where the wiki names none.
	defaultDelay = 5 * time.Second
	// loginDelay keeps within MediaWiki's default of five wrong passwords in five minutes.
	loginDelay = 61 * time.Second
)

var (
	errCutShort = passingError{trouble.Errorf(ReasonUnreachable,
		"a reply of the wiki was cut short, or took longer than %v; check the network and any proxy", requestTimeout)}
	errLimited = passingError{trouble.Errorf(ReasonLimited,
		"the wiki asks for fewer requests; if that lasts, lower requests_per_minute")}
	errLagging = passingError{trouble.Errorf(ReasonLagging,
		"the replicas of the wiki lag by more than %d seconds; reading goes on when they have caught up", maxLag)}
	errPrivate = trouble.Errorf(ReasonDenied,
		"the wiki may be read only after a login; set user and password to a bot password whose account may read it")
	errIncomplete = trouble.Errorf(ReasonError,
		"a reply of the wiki lacks what was asked for; check that no proxy or extension changes its API")
	errLoop = trouble.Errorf(ReasonError,
		"the wiki continues a list without end; check that no proxy or cache drops parameters of its API")
	errLoggedOut = trouble.Errorf(ReasonDenied,
		"the wiki ends the session at once; check that url is the address that its cookies are for")
	errTooManyCategories = trouble.Errorf(ReasonError,
		"the wiki has too many categories to list for one question; name a category, or sync the wiki first")
	errBadTitle = trouble.Errorf(ReasonError, "the wiki takes a title for invalid")
)

// notAPIError says that an address is answered by something other than the API.
type notAPIError struct{ error }

func (e notAPIError) Unwrap() error { return e.error }

func isNotAPI(err error) bool {
	_, ok := errors.AsType[notAPIError](err)
	return ok
}

// checkLoad fails if the status says that the server is busy or broken.
func checkLoad(a answer) error {
	switch {
	case a.StatusCode == http.StatusTooManyRequests:
		return withDelay(errLimited, a)
	case a.StatusCode >= http.StatusInternalServerError && a.Header.Get("MediaWiki-API-Error") == "":
		err := trouble.Errorf(ReasonUnreachable,
			"the wiki is in trouble: %s; try again later", outbound.Describe(a.StatusCode, ""))
		return outbound.WithRetryAfter(passingError{err}, a.Response)
	}
	return nil
}

// withDelay asks for the wait that the answer names, or else for the default one.
func withDelay(err error, a answer) error {
	return outbound.WithRetryAfter(&outbound.Wait{Err: err, For: defaultDelay}, a.Response)
}

// explainRefusal turns an error of the API into one of ours.
func explainRefusal(refusal *apiError, a answer) error {
	switch refusal.Code {
	case "maxlag":
		return withDelay(errLagging, a)
	case "ratelimited":
		return withDelay(errLimited, a)
	case "readapidenied":
		return errPrivate
	case "assertuserfailed":
		return errLoggedOut
	case "invalidtitle", "invalidcategory":
		return errBadTitle
	}
	err := trouble.Errorf(ReasonError, "the wiki refuses a request; it says %.60q: %.300q", refusal.Code, refusal.Info)
	return outbound.WithRetryAfter(err, a.Response)
}

// explainOther says what has come in place of the API's reply.
func explainOther(a answer) error {
	body := bytes.ToLower(a.body)
	mentions := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return bytes.Contains(body, []byte(word)) })
	}
	var err error
	switch {
	case a.StatusCode == http.StatusNotFound:
		err = errNoWiki
	case a.Header.Get("Cf-Mitigated") != "" || mentions("captcha", "not a bot", "challenge-platform"):
		err = trouble.Errorf(ReasonDenied, "a captcha stands before the API of the wiki; "+
			"ask its operators to let wikisync through, or use a dump")
	case a.StatusCode == http.StatusUnauthorized || mentions(`type="password"`, "type='password'", "type=password"):
		err = trouble.Errorf(ReasonDenied, "a login page stands before the API of the wiki; "+
			"it takes no bot password, so ask the operators for an address without it, or use a dump")
	case a.StatusCode == http.StatusForbidden:
		err = trouble.Errorf(ReasonDenied, "the wiki forbids the use of its API; check contact, or ask its operators")
	case a.StatusCode != http.StatusOK:
		err = trouble.Errorf(ReasonError, "the API of the wiki is not where it was expected: %s; check url",
			outbound.Describe(a.StatusCode, ""))
	case mentions("<html", "<!doctype", "<br"):
		err = trouble.Errorf(ReasonError, "the wiki sends HTML in place of JSON; "+
			"check that url leads to a MediaWiki whose API works")
	default:
		err = trouble.Errorf(ReasonError, "the reply is not that of MediaWiki, or of too old a release; check url")
	}
	return notAPIError{outbound.WithRetryAfter(err, a.Response)}
}

var errNoWiki = trouble.Errorf(trouble.BadConfiguration, "no MediaWiki answers there; "+
	"give url the address of a page of the wiki, or that of its API, which the special page Version shows")
