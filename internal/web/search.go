package web

import (
	"fmt"
	"io"
	"maps"
	"math"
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
}

var (
	formatParameter = parameter{
		name:    "format",
		help:    "The default is json.",
		choices: []string{"json", "csv", "titles", "wikitext"},
	}
	depthParameter = parameter{
		name:  "depth",
		help:  "1 is the nearest level; leave it out for all levels.",
		least: 1,
		most:  search.Unlimited,
	}
	stopParameter = parameter{name: "stop_at", help: "A category not to enter.", repeated: true}
)

func (s *server) searchRoutes() []route {
	everyFormat := func(value any) map[string]any {
		return map[string]any{jsonType: value, mediaTypes[search.CSV]: "", textType: ""}
	}
	return []route{{
		path:    "/api/wikis/{wiki}/pages",
		name:    "listPages",
		summary: "The pages under categories, by ascending id.",
		parameters: []parameter{
			{name: "category", help: "A category to search under.", required: true, repeated: true},
			{
				name:    "match",
				help:    "Whether a page must be under all of the categories, the default, or any.",
				choices: []string{"all", "any"},
			},
			{name: "exclude", help: "A category whose pages are left out, to the same depth.", repeated: true},
			stopParameter,
			depthParameter,
			{
				name:     "namespace",
				help:     "A namespace to list, by number; articles are in 0.",
				repeated: true,
				most:     math.MaxInt32,
			},
			{name: "limit", help: "The most pages to list; 0 gives only the total.", most: maxPages},
			{name: "after", help: "The value of next in the answer before.", most: math.MaxUint32},
			formatParameter,
		},
		answers: everyFormat(search.Listing{}),
		handle:  s.pages,
	}, {
		path:    "/api/wikis/{wiki}/path",
		name:    "getPath",
		summary: "A shortest path from a category down to a page.",
		parameters: []parameter{
			{name: "from", help: "The category.", required: true},
			{name: "to", help: "The page.", required: true},
			stopParameter,
			formatParameter,
		},
		answers: everyFormat(search.Path{}),
		handle:  s.answerWith(findPath),
	}, {
		path:       "/api/wikis/{wiki}/parents",
		name:       "listParents",
		summary:    "The categories above a page, nearest first.",
		parameters: []parameter{{name: "page", help: "The page.", required: true}, depthParameter, formatParameter},
		answers:    everyFormat(search.Ancestry{}),
		handle:     s.answerWith(findParents),
	}, {
		path:       "/api/wikis/{wiki}/cycles",
		name:       "listCycles",
		summary:    "Cycles that show every category which is under itself.",
		parameters: []parameter{{name: "limit", help: "The most cycles to list.", most: maxCycles}, formatParameter},
		answers:    everyFormat(search.Cycles{}),
		handle:     s.answerWith(findCycles),
	}, {
		path:    "/api/wikis/{wiki}/categories",
		name:    "completeCategory",
		summary: "The first category pages whose titles begin with some text.",
		parameters: []parameter{
			{name: "prefix", help: "The beginning, as typed."},
			{name: "limit", help: "The most titles to list.", least: 1, most: maxCompletion},
		},
		answers: jsonOf(search.Completion{}),
		handle:  asJSON(s.complete),
	}}
}

func findPath(wiki *search.Wiki, r *request) (search.Answer, error) {
	question := search.Why{Category: r.text("from", ""), Page: r.text("to", ""), StopAt: r.values["stop_at"]}
	return wiki.Path(r.Context(), question)
}

func findParents(wiki *search.Wiki, r *request) (search.Answer, error) {
	return wiki.Parents(r.Context(), r.text("page", ""), uint32(r.number("depth", 0)))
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
		release, err := s.admit(search.PagesIn(answer))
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
	stream(w, mediaType, func(out io.Writer) error { return search.Write(out, formatOf(r), answer) })
}

func (s *server) pages(w http.ResponseWriter, r *request) error {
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
	question := search.Search{
		Categories: r.values["category"],
		Any:        r.text("match", "") == "any",
		Exclude:    r.values["exclude"],
		StopAt:     r.values["stop_at"],
		Depth:      uint32(r.number("depth", 0)),
		Namespaces: r.numbers("namespace"),
		After:      uint32(r.number("after", 0)),
		Limit:      &limit,
	}
	release := func() {}
	defer func() { release() }()
	question.Admit = func(remaining int) (err error) {
		if whole && remaining > limit {
			return search.Refuse(search.TooLarge,
				"the answer has %d pages, and the limit is %d; take it in parts, with limit and after",
				remaining, limit)
		}
		release, err = s.admit(min(remaining, limit))
		return err
	}
	listing, err := wiki.Pages(r.Context(), question)
	if err != nil {
		return err
	}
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
