package commands

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/daemon/statedir"
)

// Question is the arguments of [Query]. One of Search, Why, Parents and Cycles is set.
type Question struct {
	Search *search.Search `json:"search"`
	Why    *search.Why    `json:"why"`
	// Parents names a page, and Depth goes with it.
	Parents *string `json:"parents"`
	Depth   uint32  `json:"depth"`
	// Cycles is the most to list.
	Cycles *int `json:"cycles"`
	// Timeout, unless 0, replaces the limit that holds over HTTP.
	Timeout time.Duration `json:"timeout"`
}

// Answer is the result of [Query]. One field is set.
type Answer struct {
	Listing  *search.Listing  `json:"listing,omitempty"`
	Path     *search.Path     `json:"path,omitempty"`
	Ancestry *search.Ancestry `json:"ancestry,omitempty"`
	Cycles   *search.Cycles   `json:"cycles,omitempty"`
}

func (e *Executor) query(ctx context.Context, r Request) (Response, error) {
	// A mere question must not make the embedded server's folder.
	if r.Settings != nil && r.Settings.GraphServ.Host == "" && statedir.IsMissing(statedir.Graphs(e.StateDir)) {
		return Response{}, fmt.Errorf("the wiki %s has not been synced with the state in %s; "+
			"run `wikisync import %[1]s` first", r.Wiki, e.StateDir)
	}
	target, err := e.Wikis.SearchTarget(e.memberFor(r))
	if err != nil {
		return Response{}, err
	}
	question := cmp.Or(r.Question, &Question{})
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(question.Timeout, search.DefaultLimits.Time))
	defer cancel()
	answer, err := question.ask(ctx, e.Search.Wiki(target))
	return Response{Answer: answer}, err
}

func (q *Question) ask(ctx context.Context, w *search.Wiki) (Answer, error) {
	switch {
	case q.Search != nil:
		listing, err := w.Pages(ctx, *q.Search)
		return Answer{Listing: &listing}, err
	case q.Why != nil:
		path, err := w.Path(ctx, *q.Why)
		return Answer{Path: &path}, err
	case q.Parents != nil:
		ancestry, err := w.Parents(ctx, *q.Parents, q.Depth)
		return Answer{Ancestry: &ancestry}, err
	case q.Cycles != nil:
		cycles, err := w.Cycles(ctx, *q.Cycles)
		return Answer{Cycles: &cycles}, err
	default:
		return Answer{}, errors.New("the running wikisync does not know this kind of query; restart it")
	}
}
