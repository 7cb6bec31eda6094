package api

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// touchDelay is how long after its time a touch may become visible on a replica, in seconds.
	touchDelay wiki.Time = 2 * maxLag
	// maxWatchRequests bounds what the watch adds to one reading of the feed.
	maxWatchRequests = 5
	// maxMembers bounds the memory for one list. Only the audit covers a category that has more.
	maxMembers = 5_000_000
)

// categoryPlace is where the listing of the categories goes on. It is stored.
type categoryPlace struct {
	// Since is the time from which a touched category may have members that we do not know of.
	Since wiki.Time `json:"since"`
	// Started is when the last listing began, or 0.
	Started wiki.Time    `json:"started,omitempty"`
	At      continuation `json:"at,omitzero"`
	// Touched are the categories whose members are still to be listed.
	Touched []touchedCategory `json:"touched,omitempty"`
}

type touchedCategory struct {
	ID    uint32 `json:"id"`
	Title string `json:"title"`
}

func (p *categoryPlace) isUnderWay() bool { return p.At.goesOn() || len(p.Touched) > 0 }

// categoryWatch finds the changes that no log has, such as those through a template. MediaWiki touches a category
// whenever it gains or loses a member. The watch lists all categories again and again, and then the members of
// those that were touched since the listing before began.
type categoryWatch struct {
	caller  *caller
	tracked tracking
	period  time.Duration

	listPace, memberPace pace
	// started is when the last listing began, on our clock, which has finer steps than the wiki's.
	started time.Time
	// partial has the members so far of the first touched category.
	partial partialMembers
}

type partialMembers struct {
	source.MemberList
	at continuation
}

// advance makes the requests that are due, and returns the lists that they have completed.
func (w *categoryWatch) advance(ctx context.Context, place *categoryPlace) (lists []source.MemberList, _ error) {
	if w.period == 0 {
		return nil, nil
	}
	now, err := w.caller.now(ctx)
	if err != nil {
		return nil, err
	}
	for range maxWatchRequests {
		switch {
		case len(place.Touched) > 0 && w.memberPace.isDue():
			lists, err = w.listMembers(ctx, place, lists)
		case len(place.Touched) == 0 && w.listPace.isDue() && (place.At.goesOn() || w.isDue(place, now)):
			err = w.listCategories(ctx, place, now)
		}
		if err != nil {
			// The next readings of the feed bring the fresh changes alone.
			w.memberPace.spend(maxOwed)
			return nil, err
		}
		if !place.isUnderWay() {
			break
		}
	}
	return lists, nil
}

func (w *categoryWatch) isDue(place *categoryPlace, now wiki.Time) bool {
	if !w.started.IsZero() {
		return time.Since(w.started) >= w.period
	}
	return now.Std().Sub(place.Started.Std()).Abs() >= w.period
}

// listCategories reads the next part of the listing, or the first of a new one.
func (w *categoryWatch) listCategories(ctx context.Context, place *categoryPlace, now wiki.Time) error {
	w.listPace.spend(1)
	r, err := w.caller.query(ctx, place.At.addTo(url.Values{
		"generator":    {"allpages"},
		"gapnamespace": {strconv.Itoa(wiki.CategoryNamespace)},
		"gaplimit":     {"max"},
		"prop":         {"info"},
	}))
	if err != nil {
		return err
	}
	if !place.At.goesOn() {
		if place.Started != 0 {
			place.Since = before(min(place.Started, now), touchDelay)
		}
		place.Started = now
		w.started = time.Now()
	}
	for _, row := range r.Query.Pages {
		if row.exists() && wiki.TimeOf(row.Touched) >= place.Since {
			place.Touched = append(place.Touched, touchedCategory{ID: row.PageID, Title: row.title().Text})
		}
	}
	place.At, err = place.At.after(r.Continue, len(r.Query.Pages))
	return err
}

// listMembers reads the next members of the first touched category. After the last, it adds them all to the lists.
func (w *categoryWatch) listMembers(
	ctx context.Context, place *categoryPlace, lists []source.MemberList,
) ([]source.MemberList, error) {
	w.memberPace.spend(1)
	category := wiki.Page{ID: place.Touched[0].ID, Title: wiki.Category(place.Touched[0].Title)}
	if w.partial.Category != category {
		w.partial = partialMembers{MemberList: source.MemberList{Category: category}}
	}
	members, at, err := w.caller.dependentsAt(ctx, wiki.Members, category.Title, w.tracked, w.partial.at, maxMembers)
	if err != nil {
		return nil, err
	}
	w.partial.Members = append(w.partial.Members, members...)
	w.partial.at = at
	if at.goesOn() && len(w.partial.Members) < maxMembers {
		return lists, nil
	}
	if !at.goesOn() {
		slices.Sort(w.partial.Members)
		lists = append(lists, source.MemberList{Category: category, Members: slices.Compact(w.partial.Members)})
	}
	w.partial = partialMembers{}
	place.Touched = place.Touched[1:]
	return lists, nil
}
