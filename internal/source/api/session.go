package api

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// idsAtOnce and rowsAtOnce are MediaWiki's limits. They are ten times as high with the right apihighlimits.
	idsAtOnce  = 50
	rowsAtOnce = 500
	// sessionAge is how long the wiki's namespaces and our rights are taken to stay the same.
	sessionAge = time.Hour
)

// session is what is known of a wiki that has been found and may be read. It does not change.
type session struct {
	endpoint *url.URL
	began    time.Time
	siteinfo []byte
	// identity tells the wiki from others.
	identity string
	// namespaces has the name of each that can have pages.
	namespaces map[int]string
	// pages is their number according to the wiki's statistics.
	pages int64
	// ids and rows are how many one request may name and return.
	ids, rows int
}

// nameOf writes a title for the API. It fails for one that no page can have.
func (s *session) nameOf(title wiki.Title) (name string, ok bool) {
	prefix, isKnown := s.namespaces[title.Namespace]
	if !isKnown || title.Text == "" || strings.ContainsAny(title.Text, "|#\x1f") {
		return "", false
	}
	if prefix == "" {
		return title.Text, true
	}
	return prefix + ":" + title.Text, true
}

// session finds the wiki and logs in, as far as that is needed. What it tells of the wiki is at most maxAge old.
func (c *caller) session(ctx context.Context, maxAge time.Duration) (*session, error) {
	if err := c.connecting.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer c.connecting.Release(1)
	if c.current != nil && time.Since(c.current.began) < maxAge {
		return c.current, nil
	}
	s, err := c.connect(ctx)
	if errors.Is(err, errLoggedOut) {
		c.loggedIn = false
		s, err = c.connect(ctx)
	}
	if errors.Is(err, errLoggedOut) {
		c.loggedIn = false
		c.hold.extend(loginDelay, err)
	}
	if isNotAPI(err) {
		c.endpoint = nil
	}
	c.current = s
	return s, err
}

func (c *caller) connect(ctx context.Context) (*session, error) {
	if c.endpoint == nil {
		endpoint, err := c.discover(ctx)
		if err != nil {
			return nil, err
		}
		c.endpoint = endpoint
	}
	if c.site.User != "" && !c.loggedIn {
		if err := c.logIn(ctx); err != nil {
			return nil, err
		}
	}
	r, err := c.queryAt(ctx, c.endpoint, url.Values{
		"meta":   {"siteinfo|userinfo"},
		"siprop": {"general|namespaces|namespacealiases|statistics"},
		"uiprop": {"rights"},
	})
	if err != nil {
		return nil, err
	}
	return newSession(c.endpoint, r)
}

func newSession(endpoint *url.URL, r *reply) (*session, error) {
	s := &session{
		endpoint:   endpoint,
		began:      time.Now(),
		siteinfo:   r.raw,
		identity:   r.Query.General.WikiID + "@" + r.Query.General.ServerName,
		namespaces: map[int]string{},
		pages:      max(r.Query.Statistics.Pages, 0),
		ids:        idsAtOnce,
		rows:       rowsAtOnce,
	}
	for _, namespace := range r.Query.Namespaces {
		if namespace.ID >= 0 {
			s.namespaces[namespace.ID] = namespace.Name
		}
	}
	if s.namespaces[wiki.CategoryNamespace] == "" {
		return nil, errIncomplete
	}
	if slices.Contains(r.Query.UserInfo.Rights, "apihighlimits") {
		s.ids *= 10
		s.rows *= 10
	}
	return s, nil
}

func (c *caller) logIn(ctx context.Context) error {
	r, err := c.call(ctx, c.endpoint, url.Values{"action": {"query"}, "meta": {"tokens"}, "type": {"login"}})
	if err != nil {
		return err
	}
	r, err = c.call(ctx, c.endpoint, url.Values{
		"action":     {"login"},
		"lgname":     {c.site.User},
		"lgpassword": {string(c.site.Password)},
		"lgtoken":    {r.Query.Tokens.LoginToken},
	})
	if err != nil {
		return err
	}
	if r.Login.Result != "Success" {
		reason, _ := r.Login.Reason.(string)
		err := trouble.Errorf(ReasonDenied, "the wiki refuses the login; it says to %s: %.20s, %.200q; "+
			"check user and password against the special page BotPasswords", c.site.User, r.Login.Result, reason)
		c.hold.extend(loginDelay, err)
		return err
	}
	c.loggedIn = true
	return nil
}

// query asks with action=query. It logs in anew if the wiki has ended the session.
func (c *caller) query(ctx context.Context, parameters url.Values) (*reply, error) {
	r, err := c.queryOnce(ctx, parameters)
	if errors.Is(err, errLoggedOut) {
		return c.queryOnce(ctx, parameters)
	}
	return r, err
}

func (c *caller) queryOnce(ctx context.Context, parameters url.Values) (*reply, error) {
	s, err := c.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	r, err := c.queryAt(ctx, s.endpoint, parameters)
	if err != nil && !isPassing(err) && !errors.Is(err, errBadTitle) {
		// The wiki may have moved, ended the session or taken a right away.
		c.forget(ctx, s)
	}
	return r, err
}

func (c *Client) forget(ctx context.Context, s *session) {
	if c.connecting.Acquire(ctx, 1) != nil {
		return
	}
	defer c.connecting.Release(1)
	if c.current == s {
		c.current = nil
	}
}

func (c *caller) queryAt(ctx context.Context, endpoint *url.URL, parameters url.Values) (*reply, error) {
	parameters = maps.Clone(parameters)
	parameters.Set("action", "query")
	if c.site.User != "" {
		parameters.Set("assert", "user")
	}
	r, err := c.call(ctx, endpoint, parameters)
	if errors.Is(err, errPrivate) && c.site.User != "" {
		// A private wiki checks the right to read before it checks who asks.
		return nil, errLoggedOut
	}
	if err == nil && !r.BatchComplete && len(r.Continue) == 0 {
		return nil, errIncomplete
	}
	return r, err
}

// call adds to the parameters those that every request has.
func (c *caller) call(ctx context.Context, endpoint *url.URL, parameters url.Values) (r *reply, err error) {
	parameters.Set("format", "json")
	parameters.Set("formatversion", "2")
	parameters.Set("maxlag", strconv.Itoa(maxLag))
	parameters.Set("curtimestamp", "1")
	address, form := *endpoint, parameters
	if query := parameters.Encode(); parameters.Get("action") == "query" && len(query) <= maxQuery {
		address.RawQuery = query
		form = nil
	}
	err = c.fetch(ctx, &address, form, func(a answer) error {
		r, err = decode(a)
		return err
	})
	if err != nil {
		return nil, err
	}
	c.clock.Store(&clockReading{theirs: r.CurTimestamp, ours: time.Now()})
	return r, nil
}

// clockReading is one moment on both clocks.
type clockReading struct{ theirs, ours time.Time }

// now reads the wiki's clock. It makes a request only if there has been none for a minute.
func (c *caller) now(ctx context.Context) (wiki.Time, error) {
	if last := c.clock.Load(); last != nil && time.Since(last.ours) < time.Minute {
		return wiki.TimeOf(last.theirs.Add(time.Since(last.ours))), nil
	}
	r, err := c.query(ctx, url.Values{"meta": {"userinfo"}})
	if err != nil {
		return 0, err
	}
	return wiki.TimeOf(r.CurTimestamp), nil
}
