package web

import (
	"math"

	"github.com/wikisync/wikisync/internal/category/search"
)

// The parameters that several questions share.
var (
	formatParameter = parameter{
		name:    "format",
		help:    "The default is json.",
		choices: []string{"json", "csv", "titles", "wikitext"},
	}
	prefixesParameter = parameter{
		name:    "prefixes",
		help:    "How titles and wikitext name a namespace: in English, the default, or as the wiki does.",
		choices: []string{"canonical", "local"},
	}
	depthParameter = parameter{
		name:  "depth",
		help:  "1 is the nearest level; leave it out for all levels.",
		least: 1,
		most:  search.Unlimited,
	}
	stopParameter   = parameter{name: "stop_at", help: "A category not to enter.", repeated: true}
	hiddenParameter = parameter{
		name:    "hidden",
		help:    "With skip, hidden categories are not entered, unless the question starts from them.",
		choices: []string{"include", "skip"},
	}
)

var pagesParameters = []parameter{
	{
		name:     "category",
		help:     "A category to search under; Name|3 gives it a depth of its own. It or talk_category is needed.",
		repeated: true,
	},
	{
		name:    "match",
		help:    "Whether a page must be under all of the categories, the default, or any.",
		choices: []string{"all", "any"},
	},
	{name: "exclude", help: "A category whose pages are left out; also as Name|3.", repeated: true},
	{name: "talk_category", help: "A category that the talk page must be under; also as Name|3.", repeated: true},
	{name: "talk_exclude", help: "A category that the talk page must not be under; also as Name|3.", repeated: true},
	stopParameter,
	hiddenParameter,
	depthParameter,
	{name: "namespace", help: "A namespace to list, by number; articles are in 0.", repeated: true, most: math.MaxInt32},
	{
		name:    "redirects",
		help:    "What to do with pages that are redirects; the default is include.",
		choices: []string{"include", "exclude", "only"},
	},
	{name: "min_size", help: "The least size of a page, in bytes.", most: math.MaxUint32},
	{name: "max_size", help: "The greatest size of a page, in bytes.", most: math.MaxUint32},
	{name: "title", help: "An expression in RE2 that must match somewhere in the title, without its prefix."},
	{name: "sort", help: "What to list by; the default is id.", choices: []string{"id", "title", "size", "depth"}},
	{name: "order", help: "The default is asc.", choices: []string{"asc", "desc"}},
	{
		name:    "via",
		help:    "Whether to add each page's depth, and the category through which it came.",
		choices: []string{"true", "false"},
	},
	{name: "limit", help: "The most pages to list; 0 gives only the total.", most: maxPages},
	{name: "after", help: "The value of next in the answer before."},
	formatParameter,
	prefixesParameter,
}

func everyFormat(value any) map[string]any {
	return map[string]any{jsonType: value, mediaTypes[search.CSV]: "", textType: ""}
}

func (s *server) searchRoutes() []route {
	treeFormats := everyFormat(search.Tree{})
	treeFormats[mediaTypes[search.DOT]] = ""
	return []route{{
		path:       "/api/wikis/{wiki}/pages",
		name:       "listPages",
		summary:    "The pages under categories.",
		parameters: pagesParameters,
		answers:    everyFormat(search.Listing{}),
		handle:     s.pages,
	}, {
		path:    "/api/wikis/{wiki}/tree",
		name:    "getTree",
		summary: "A category's subcategories and the links among them, by title.",
		parameters: []parameter{
			{name: "category", help: "The category at the top.", required: true},
			depthParameter,
			stopParameter,
			hiddenParameter,
			{name: "format", help: formatParameter.help, choices: []string{"json", "csv", "dot", "text", "wikitext"}},
			prefixesParameter,
		},
		answers: treeFormats,
		handle:  s.answerWith(findTree),
	}, {
		path:    "/api/wikis/{wiki}/path",
		name:    "getPath",
		summary: "A shortest path from a category down to a page.",
		parameters: []parameter{
			{name: "from", help: "The category.", required: true},
			{name: "to", help: "The page.", required: true},
			stopParameter,
			hiddenParameter,
			formatParameter,
			prefixesParameter,
		},
		answers: everyFormat(search.Path{}),
		handle:  s.answerWith(findPath),
	}, {
		path:    "/api/wikis/{wiki}/parents",
		name:    "listParents",
		summary: "The categories above a page, nearest first.",
		parameters: []parameter{
			{name: "page", help: "The page.", required: true},
			depthParameter,
			{name: "hidden", help: "With skip, hidden categories are left out.", choices: hiddenParameter.choices},
			formatParameter,
			prefixesParameter,
		},
		answers: everyFormat(search.Ancestry{}),
		handle:  s.answerWith(findParents),
	}, {
		path:    "/api/wikis/{wiki}/cycles",
		name:    "listCycles",
		summary: "Cycles that show every category which is under itself.",
		parameters: []parameter{
			{name: "limit", help: "The most cycles to list.", most: maxCycles},
			formatParameter,
			prefixesParameter,
		},
		answers: everyFormat(search.Cycles{}),
		handle:  s.answerWith(findCycles),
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
	}, {
		path:    "/api/wikis/{wiki}/site",
		name:    "getSite",
		summary: "A wiki's namespaces and address, and the facts that it does not tell of its pages.",
		answers: jsonOf(search.Site{}),
		handle:  asJSON(s.describeSite),
	}}
}
