package topic

import (
	"cmp"
	"context"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// insertTime is ample for an INSERT to get from taking its id to writing its row.
const insertTime = 20 * time.Millisecond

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
	listing, err := f.publicListing(ctx, changes)
	if err != nil {
		return nil, err
	}
	listing.Reset = reset
	return f.render(t, listing), nil
}

// publicListing leaves out what the repo hides, and the changes that name no entity.
func (f *Feed) publicListing(ctx context.Context, changes []*change.Change) (Listing, error) {
	changes, err := f.Repo.WithoutHidden(ctx, changes)
	if err != nil {
		return Listing{}, err
	}
	listing := Listing{Push: wire.Push{Version: wire.Version, Repo: f.Name, Changes: []wire.Event{}}}
	for _, c := range changes {
		listing.Next = max(listing.Next, c.ID)
		if c.Entity != "" {
			listing.Changes = append(listing.Changes, wire.EventOf(c))
		}
	}
	return listing, nil
}

// render writes a listing in the topic's form.
func (f *Feed) render(t Topic, listing Listing) []byte {
	if t.Atom {
		return f.atom(t, listing)
	}
	return append(wire.Marshal(listing), '\n')
}

func (f *Feed) listNewest(ctx context.Context, limit int) (Listing, error) {
	newest, err := f.Repo.Newest(ctx, math.MaxInt64, limit)
	if err != nil {
		return Listing{}, err
	}
	if len(newest) == 0 {
		return f.publicListing(ctx, nil)
	}
	return f.listCommitted(ctx, newest[0].ID-1, newest)
}

func (f *Feed) listAfter(ctx context.Context, after uint64, limit int) (Listing, error) {
	changes, err := f.Repo.Changes(ctx, []feed.Span{{First: after + 1, Last: math.MaxInt64}}, limit+1)
	if err != nil {
		return Listing{}, err
	}
	pruned, err := f.Pruned(ctx)
	if err != nil {
		return Listing{}, err
	}
	if after != 0 && after < pruned {
		return Listing{}, wire.Refuse(http.StatusGone,
			"the changes up to %d have been pruned; fetch your entities anew, and go on from after=%[1]d", pruned)
	}
	page := changes[:min(len(changes), limit)]
	listing, err := f.listCommitted(ctx, after, page)
	if err != nil {
		return Listing{}, err
	}
	listing.More = len(changes) > limit && listing.Next == page[limit-1].ID
	return listing, nil
}

// listCommitted ends a listing before an id whose transaction is still open, since a reader that
// went on from a later one would never get it.
func (f *Feed) listCommitted(ctx context.Context, after uint64, changes []*change.Change) (Listing, error) {
	gaps, countsBefore := findGaps(after, changes)
	if len(gaps) > 0 {
		time.Sleep(insertTime)
		taken, err := f.Repo.Taken(ctx, gaps)
		if err != nil {
			return Listing{}, err
		}
		if firstOpen := slices.Index(taken, true); firstOpen >= 0 {
			changes = changes[:countsBefore[firstOpen]]
		}
	}
	listing, err := f.publicListing(ctx, changes)
	if err != nil {
		return Listing{}, err
	}
	listing.Next = max(listing.Next, after)
	return listing, nil
}

// findGaps returns the spans of ids that the changes pass over, and how many changes come before each.
func findGaps(after uint64, changes []*change.Change) (gaps []feed.Span, countsBefore []int) {
	previous := after
	for i, c := range changes {
		if c.ID > previous+1 {
			gaps = append(gaps, feed.Span{First: previous + 1, Last: c.ID - 1})
			countsBefore = append(countsBefore, i)
		}
		previous = c.ID
	}
	return gaps, countsBefore
}
