package web

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"strconv"

	"github.com/wikisync/wikisync/internal/category/search"
)

// The limits on the size of answers. docs/http.rst states them.
const (
	// defaultPages is the default limit of a JSON answer. An answer that may be longer is large.
	defaultPages      = 10_000
	maxPages          = 1_000_000
	maxLargeAnswers   = 2
	maxTreeCategories = 100_000
	defaultCycles     = 1000
	maxCycles         = 10_000
	defaultCompletion = 10
	maxCompletion     = 500
)

var mediaTypes = map[search.Format]string{
	search.JSON:     jsonType,
	search.CSV:      "text/csv",
	search.Titles:   textType,
	search.Wikitext: textType,
	search.Text:     textType,
	search.DOT:      "text/vnd.graphviz",
}

func boundsOf(r *request) search.Bounds {
	return search.Bounds{StopAt: r.values["stop_at"], SkipHidden: r.text("hidden", "") == "skip"}
}

func depthOf(r *request) uint32 { return uint32(r.number("depth", 0)) }

func findPath(wiki *search.Wiki, r *request) (search.Answer, error) {
	question := search.Why{Category: r.text("from", ""), Page: r.text("to", ""), Bounds: boundsOf(r)}
	return wiki.Path(r.Context(), question)
}

func findParents(wiki *search.Wiki, r *request) (search.Answer, error) {
	question := search.Ascent{Page: r.text("page", ""), Depth: depthOf(r), SkipHidden: boundsOf(r).SkipHidden}
	return wiki.Parents(r.Context(), question)
}

func findTree(wiki *search.Wiki, r *request) (search.Answer, error) {
	return wiki.Tree(r.Context(), search.TreeQuery{
		Category: r.text("category", ""),
		Depth:    depthOf(r),
		Bounds:   boundsOf(r),
		Most:     maxTreeCategories,
	})
}

func findCycles(wiki *search.Wiki, r *request) (search.Answer, error) {
	return wiki.Cycles(r.Context(), int(r.number("limit", defaultCycles)))
}

func (s *server) complete(r *request) (any, error) {
	wiki, err := s.searchOf(r)
	if err != nil {
		return nil, err
	}
	return wiki.Complete(r.Context(), r.text("prefix", ""), int(r.number("limit", defaultCompletion)))
}

func (s *server) describeSite(r *request) (any, error) {
	wiki, err := s.searchOf(r)
	if err != nil {
		return nil, err
	}
	return wiki.Describe(r.Context()), nil
}

func (s *server) searchOf(r *request) (*search.Wiki, error) {
	if _, err := s.statusOf(r.PathValue("wiki")); err != nil {
		return nil, err
	}
	return s.farm.Search(r.PathValue("wiki"))
}

// answerWith makes a handler of a question about the request's wiki.
func (s *server) answerWith(ask func(*search.Wiki, *request) (search.Answer, error)) handler {
	return func(w http.ResponseWriter, r *request) error {
		wiki, err := s.searchOf(r)
		if err != nil {
			return err
		}
		answer, err := ask(wiki, r)
		if err != nil {
			return err
		}
		release, err := s.admit(answer.Len())
		if err != nil {
			return err
		}
		defer release()
		send(w, r, answer)
		return nil
	}
}

func formatOf(r *request) search.Format { return search.Format(r.text("format", string(search.JSON))) }

func send(w http.ResponseWriter, r *request, answer search.Answer) {
	mediaType := mediaTypes[formatOf(r)]
	if mediaType != jsonType {
		mediaType += "; charset=utf-8"
	}
	describeInHeaders(w.Header(), answer.Notes())
	style := search.Style{Format: formatOf(r), LocalPrefixes: r.text("prefixes", "") == "local"}
	stream(w, mediaType, func(out io.Writer) error { return search.Write(out, style, answer) })
}

func searchIn(r *request) search.Search {
	return search.Search{
		Categories:     r.values["category"],
		Any:            r.text("match", "") == "any",
		Exclude:        r.values["exclude"],
		TalkCategories: r.values["talk_category"],
		TalkExclude:    r.values["talk_exclude"],
		Depth:          depthOf(r),
		Bounds:         boundsOf(r),
		Filters: search.Filters{
			Namespaces: r.numbers("namespace"),
			Redirects:  search.Redirects(r.text("redirects", "")),
			MinSize:    sizeIn(r, "min_size"),
			MaxSize:    sizeIn(r, "max_size"),
			Title:      r.text("title", ""),
		},
		Sort:       search.Sort(r.text("sort", "")),
		Descending: r.text("order", "") == "desc",
		Via:        r.text("via", "") == "true",
		After:      r.text("after", ""),
	}
}

func sizeIn(r *request, name string) *uint32 {
	if r.text(name, "") == "" {
		return nil
	}
	return new(uint32(r.number(name, 0)))
}

func (s *server) pages(w http.ResponseWriter, r *request) error {
	question := searchIn(r)
	if err := question.Check(); err != nil {
		return err
	}
	wiki, err := s.searchOf(r)
	if err != nil {
		return err
	}
	// Only JSON can say that more follows, so the other formats are whole unless a limit is asked for.
	limit := int(r.number("limit", defaultPages))
	whole := formatOf(r) != search.JSON && r.text("limit", "") == ""
	if whole {
		limit = maxPages
	}
	question.Limit = &limit
	listing, err := wiki.Pages(r.Context(), question)
	if err != nil {
		return err
	}
	defer listing.Close()
	if whole && listing.Remaining > limit {
		return search.Refuse(search.TooLarge,
			"the answer has %d pages, and the limit is %d; take it in parts, with limit and after",
			listing.Remaining, limit)
	}
	release, err := s.admit(listing.Len())
	if err != nil {
		return err
	}
	defer release()
	w.Header().Set("Wikisync-Total", strconv.Itoa(listing.Total))
	if listing.Next != nil {
		values := maps.Clone(r.values)
		values.Set("after", *listing.Next)
		w.Header().Set("Link", fmt.Sprintf(`<?%s>; rel="next"`, values.Encode()))
	}
	send(w, r, listing)
	return nil
}

// admit bounds the memory that slow readers can hold, given the pages in an answer. Release is never nil.
func (s *server) admit(pages int) (release func(), err error) {
	if pages <= defaultPages {
		return func() {}, nil
	}
	if !s.largeAnswers.TryAcquire(1) {
		return func() {}, search.Refuse(search.Busy,
			"only %d answers of over %d pages are sent at once; try again shortly, or lower the limit",
			maxLargeAnswers, defaultPages)
	}
	return func() { s.largeAnswers.Release(1) }, nil
}
