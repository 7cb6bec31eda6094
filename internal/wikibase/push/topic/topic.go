// Package topic serves the feed of changes at /changes, as JSON and as Atom. It is the topic of the WebSub hub.
package topic

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// The routes.
const (
	Path    = "/changes"
	HubPath = "/websub"
)

const (
	// Window is how many changes the topic itself has: the newest.
	Window   = 100
	maxLimit = 1000
	// insertTime is ample for an INSERT to get from taking its id to writing its row.
	insertTime = 20 * time.Millisecond
)

// Topic is one of the feed's two forms, at an address of the daemon.
type Topic struct {
	// Base has no slash at its end.
	Base string `json:"base"`
	Atom bool   `json:"atom,omitempty"`
}

// URL is the topic's canonical address. Each form has its own, since the hub cannot negotiate.
func (t Topic) URL() string {
	if t.Atom {
		return t.Base + Path + "?format=atom"
	}
	return t.Base + Path
}

func (t Topic) after(id uint64) string {
	if t.Atom {
		return fmt.Sprint(t.URL(), "&after=", id)
	}
	return fmt.Sprint(t.URL(), "?after=", id)
}

// Header returns the content type and the discovery links.
func (t Topic) Header(hub bool) http.Header {
	contentType, links := wire.JSONType, fmt.Sprintf(`<%s>; rel="self"`, t.URL())
	if t.Atom {
		contentType = AtomType
	}
	if hub {
		links = fmt.Sprintf(`<%s>; rel="hub", %s`, t.Base+HubPath, links)
	}
	return http.Header{"Content-Type": {contentType}, "Link": {links}}
}

var plainHost = regexp.MustCompile(`^[\w.:\[\]-]{1,255}$`)

// Base returns the daemon's address: the public one if there is one, or else that of the request.
func Base(public string, r *http.Request) string {
	host := r.Host
	if !plainHost.MatchString(host) {
		host = fmt.Sprint(r.Context().Value(http.LocalAddrContextKey))
	}
	return cmp.Or(public, "http://"+host)
}

// Listing is an answer of the feed. Its JSON is a public interface.
type Listing struct {
	wire.Push
	// Next is the value of after that continues the page, and More says that it would find changes at once.
	Next uint64 `json:"next"`
	More bool   `json:"more"`
}

// Feed is the route. It is safe for concurrent use.
type Feed struct {
	Repo *repo.Repo
	// Name is the repo's site id.
	Name      string
	PublicURL string
	// Hub says that there is one.
	Hub bool
	// Pruned returns the highest id that has been pruned.
	Pruned func(context.Context) (uint64, error)
}

// listingOf leaves out the changes that name no entity.
func (f *Feed) listingOf(changes []*change.Change) Listing {
	p := Listing{Push: wire.Push{Version: wire.Version, Repo: f.Name, Changes: []wire.Event{}}}
	for _, c := range changes {
		if p.Next = max(p.Next, c.ID); c.Entity != "" {
			p.Changes = append(p.Changes, wire.EventOf(c))
		}
	}
	return p
}

// render writes a page in the topic's form.
func (f *Feed) render(t Topic, p Listing) []byte {
	if t.Atom {
		return f.atom(t, p)
	}
	return append(wire.Marshal(p), '\n')
}

// Update returns what the hub delivers for new changes. In Atom those are enough; in JSON the
// Recommendation wants the whole topic, which is given as it was when they were the newest.
func (f *Feed) Update(ctx context.Context, t Topic, changes []*change.Change, seen uint64, reset bool) ([]byte, error) {
	if !t.Atom {
		window, err := f.Repo.Newest(ctx, seen, Window)
		if err != nil {
			return nil, err
		}
		changes = append(window, changes...)
		slices.SortStableFunc(changes, func(a, b *change.Change) int { return cmp.Compare(a.ID, b.ID) })
		changes = slices.CompactFunc(changes, func(a, b *change.Change) bool { return a.ID == b.ID })
	}
	p := f.listingOf(changes)
	p.Reset = reset
	return f.render(t, p), nil
}

func (f *Feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	t := Topic{Base: Base(f.PublicURL, r)}
	p, err := f.answer(r, &t)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	for key, values := range t.Header(f.Hub) {
		w.Header()[key] = values
	}
	w.Header().Add("Vary", "Accept")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute))
	_, _ = w.Write(f.render(t, p)) // it fails only if the client has gone
}

func (f *Feed) answer(r *http.Request, t *Topic) (Listing, error) {
	query := r.URL.Query()
	switch format := query.Get("format"); format {
	case "":
		t.Atom = quality(r.Header.Get("Accept"), AtomType) > quality(r.Header.Get("Accept"), wire.JSONType)
	case "atom", "json":
		t.Atom = format == "atom"
	default:
		return Listing{}, wire.Refuse(http.StatusBadRequest, "format=%.60q is not one of json, atom", format)
	}
	limit, err := strconv.Atoi(cmp.Or(query.Get("limit"), strconv.Itoa(Window)))
	if err != nil || limit < 1 || limit > maxLimit {
		return Listing{}, wire.Refuse(http.StatusBadRequest, "limit=%.60q is not a whole number from 1 to %d", query.Get("limit"), maxLimit)
	}
	if query.Get("after") == "" {
		newest, err := f.Repo.Newest(r.Context(), math.MaxInt64, limit)
		if err != nil || newest == nil {
			return f.listingOf(nil), err
		}
		return f.settled(r.Context(), newest[0].ID-1, newest)
	}
	after, err := strconv.ParseUint(query.Get("after"), 10, 53)
	if err != nil {
		return Listing{}, wire.Refuse(http.StatusBadRequest, "after=%.60q is not the id of a change; use next from the last answer, or 0 for the oldest", query.Get("after"))
	}
	return f.after(r.Context(), after, limit)
}

// quality returns the weight that an Accept header gives a type by name.
func quality(accept, mediaType string) float64 {
	for choice := range strings.SplitSeq(strings.ToLower(strings.ReplaceAll(accept, " ", "")), ",") {
		if name, parameters, _ := strings.Cut(choice, ";"); name == mediaType {
			_, weight, _ := strings.Cut(";"+parameters, ";q=")
			q, _ := strconv.ParseFloat(cmp.Or(weight, "1"), 64)
			return q
		}
	}
	return 0
}

func (f *Feed) after(ctx context.Context, after uint64, limit int) (Listing, error) {
	changes, err := f.Repo.Changes(ctx, []feed.Span{{First: after + 1, Last: math.MaxInt64}}, limit+1)
	if err != nil {
		return Listing{}, err
	}
	if pruned, err := f.Pruned(ctx); err != nil {
		return Listing{}, err
	} else if after != 0 && after < pruned {
		return Listing{}, wire.Refuse(http.StatusGone, "the changes up to %d have been pruned; fetch your entities anew, and go on from after=%[1]d", pruned)
	}
	some := changes[:min(len(changes), limit)]
	p, err := f.settled(ctx, after, some)
	p.More = len(changes) > limit && p.Next == some[limit-1].ID
	return p, err
}

// settled ends a page before an id whose transaction is still open, since a reader that went on
// from a later one would never get it.
func (f *Feed) settled(ctx context.Context, after uint64, changes []*change.Change) (Listing, error) {
	var gaps []feed.Span
	var ends []int
	for i, last := 0, after; i < len(changes); i, last = i+1, changes[i].ID {
		if changes[i].ID > last+1 {
			gaps, ends = append(gaps, feed.Span{First: last + 1, Last: changes[i].ID - 1}), append(ends, i)
		}
	}
	if gaps != nil {
		time.Sleep(insertTime)
		taken, err := f.Repo.Taken(ctx, gaps)
		if err != nil {
			return Listing{}, err
		} else if open := slices.Index(taken, true); open >= 0 {
			changes = changes[:ends[open]]
		}
	}
	p := f.listingOf(changes)
	p.Next = max(p.Next, after)
	return p, nil
}
