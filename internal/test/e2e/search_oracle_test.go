package e2e

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

// oracle answers questions from a plain copy of a wiki's tables, page by page and upwards, unlike the product.
type oracle struct {
	pages      []oraclePage
	categories map[string]oraclePage
}

type oraclePage struct {
	search.Page
	size             uint32
	redirect, hidden bool
	target           string
	parents          []string
}

func readOracle(w *tangle) *oracle {
	o := &oracle{categories: map[string]oraclePage{}}
	rows, err := w.db.Query(`SELECT page_id, page_namespace, page_title, page_len, page_is_redirect,
		EXISTS (SELECT 1 FROM page_props WHERE pp_page = page_id AND pp_propname = 'hiddencat'),
		COALESCE((SELECT rd_title FROM redirect WHERE rd_from = page_id AND rd_namespace = 14), ''),
		COALESCE((SELECT GROUP_CONCAT(parent ORDER BY parent SEPARATOR ' ') FROM link WHERE id = page_id), '') FROM page ORDER BY page_id`)
	require.NoError(w.t, err)
	defer rows.Close()
	for rows.Next() {
		var p oraclePage
		var parents string
		require.NoError(w.t, rows.Scan(&p.ID, &p.Namespace, &p.Title, &p.size, &p.redirect, &p.hidden, &p.target, &parents))
		p.parents = strings.Fields(parents)
		o.pages = append(o.pages, p)
		if p.Namespace == 14 {
			o.categories[p.Title] = p
		}
	}
	require.NoError(w.t, rows.Err())
	return o
}

// known lists the categories that have a page or a member.
func (o *oracle) known() []string {
	names := slices.Collect(maps.Keys(o.categories))
	for _, p := range o.pages {
		names = append(names, p.parents...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (o *oracle) withTargets(names ...string) (all []string) {
	for _, name := range names {
		for ; name != "" && !slices.Contains(all, name); name = o.categories[name].target {
			all = append(all, name)
		}
	}
	return all
}

// rules are the parameters that all categories of a question share.
type rules struct {
	depth      int
	stops      []string
	skipHidden bool
}

// depthUnder returns 0 if the page is not under the category, which may have a depth after a bar.
func (o *oracle) depthUnder(p oraclePage, category string, r rules) (depth int, via string) {
	name, own, hasOwn := strings.Cut(category, "|")
	if r.depth = cmp.Or(r.depth, 1000); hasOwn {
		_, _ = fmt.Sscan(own, &r.depth)
	}
	roots, stops := o.withTargets(name), o.withTargets(r.stops...)
	for _, first := range p.parents {
		level, met := []string{first}, map[string]bool{first: true}
		for steps := 1; steps <= r.depth && len(level) > 0 && (depth == 0 || steps < depth); steps++ {
			var above []string
			for _, title := range level {
				if slices.Contains(roots, title) {
					depth, via = steps, first
				} else if !slices.Contains(stops, title) && (!r.skipHidden || !o.categories[title].hidden) {
					above = append(above, o.categories[title].parents...)
				}
			}
			level = slices.DeleteFunc(above, func(title string) bool { defer func() { met[title] = true }(); return met[title] })
		}
	}
	return depth, via
}

func (o *oracle) passes(p oraclePage, wanted, excluded []string, matchAny bool, r rules) bool {
	isUnder := func(category string) bool { depth, _ := o.depthUnder(p, category, r); return depth > 0 }
	hasAll := !slices.ContainsFunc(wanted, func(category string) bool { return !isUnder(category) })
	return (hasAll || matchAny && slices.ContainsFunc(wanted, isUnder)) && !slices.ContainsFunc(excluded, isUnder)
}

func (o *oracle) talkOf(p oraclePage) oraclePage {
	for _, talk := range o.pages {
		if p.Namespace%2 == 0 && talk.Namespace == p.Namespace+1 && talk.Title == p.Title {
			return talk
		}
	}
	return oraclePage{}
}

// asker draws questions about the wiki as it is now.
type asker struct {
	*oracle
	*tangle
	site *site
}

func (a asker) oneIn(n int) bool { return a.random.IntN(n) == 0 }

func (a asker) oneOf(choices ...string) string { return choices[a.random.IntN(len(choices))] }

func (a asker) names(count int, withDepths bool) (names []string) {
	for range count {
		name := a.oneOf(a.known()...)
		if withDepths && a.oneIn(3) {
			name += fmt.Sprint("|", 1+a.random.IntN(4))
		}
		names = append(names, name)
	}
	return names
}

func (a asker) rules() (rules, []string) {
	r := rules{depth: a.random.IntN(6), stops: a.names(a.random.IntN(5)/2, false), skipHidden: a.oneIn(3)}
	parameters := each("stop_at", r.stops)
	if r.depth > 0 {
		parameters = append(parameters, "depth", fmt.Sprint(r.depth))
	}
	if r.skipHidden {
		parameters = append(parameters, "hidden", "skip")
	}
	return r, parameters
}

func (a asker) checkSearch() (found int) {
	r, parameters := a.rules()
	wanted, excluded := a.names(1+a.random.IntN(5)/2, true), a.names(a.random.IntN(4)/3, true)
	talkWanted, talkExcluded := a.names(a.random.IntN(8)/6+a.random.IntN(16)/15, true), a.names(a.random.IntN(4)/3, true)
	match, namespace, redirects := a.oneOf("all", "any"), a.oneOf("", "", "0", "14", "0,1"), a.oneOf("", "include", "exclude", "exclude", "only")
	pattern, sort, order, via := a.oneOf("", "", "", "1", "^[CP].$"), a.oneOf("id", "title", "size", "depth"), a.oneOf("asc", "desc"), a.oneIn(2)
	if len(talkWanted) > 0 && sort != "depth" && !via {
		wanted = nil
	}
	least, most := uint32(0), uint32(1<<32-1)
	if a.oneIn(4) {
		least = a.pages[a.random.IntN(len(a.pages))].size
		most = least + a.random.Uint32N(100)
		parameters = append(parameters, "min_size", fmt.Sprint(least), "max_size", fmt.Sprint(most))
	}
	parameters = slices.Concat(parameters, each("category", wanted), each("exclude", excluded), each("talk_category", talkWanted), each("talk_exclude", talkExcluded),
		[]string{"match", match, "namespace", namespace, "redirects", redirects, "title", pattern, "sort", sort, "order", order, "via", fmt.Sprint(via), "limit", fmt.Sprint(2 + a.random.IntN(20))})

	var want []search.Result
	for _, p := range a.pages {
		switch {
		case !a.passes(p, wanted, excluded, match == "any", r), !a.passes(a.talkOf(p), talkWanted, talkExcluded, match == "any", r),
			namespace != "" && !slices.Contains(strings.Split(namespace, ","), fmt.Sprint(p.Namespace)),
			redirects == "exclude" && p.redirect, redirects == "only" && !p.redirect,
			p.size < least, p.size > most, !regexp.MustCompile(pattern).MatchString(p.Title):
			continue
		}
		result := search.Result{Page: p.Page, Redirect: p.redirect}
		if sort == "size" || slices.Contains(parameters, "min_size") {
			result.Size = &p.size
		}
		for _, category := range wanted {
			depth, first := a.depthUnder(p, category, r)
			if (via || sort == "depth") && depth > 0 && (result.Depth == 0 || cmp.Or(cmp.Compare(uint32(depth), result.Depth), cmp.Compare(first, result.Via)) < 0) {
				result.Depth, result.Via = uint32(depth), first
			}
		}
		if !via {
			result.Via = ""
		}
		want = append(want, result)
	}
	slices.SortStableFunc(want, map[string]func(a, b search.Result) int{
		"id":    func(_, _ search.Result) int { return 0 },
		"title": func(a, b search.Result) int { return cmp.Or(cmp.Compare(a.Title, b.Title), a.Namespace-b.Namespace) },
		"size":  func(a, b search.Result) int { return cmp.Compare(*a.Size, *b.Size) },
		"depth": func(a, b search.Result) int { return cmp.Compare(a.Depth, b.Depth) },
	}[sort])
	if order == "desc" {
		slices.Reverse(want)
	}

	var have []search.Result
	for after := new(""); after != nil; {
		listing := a.site.pagesUnder(a.name, append(parameters, "after", *after)...)
		require.Equal(a.t, len(want), listing.Total, parameters)
		have, after = append(have, listing.Pages...), listing.Next
	}
	require.Equal(a.t, want, have, parameters)
	return len(have)
}

func (a asker) checkTree() {
	r, parameters := a.rules()
	top := a.names(1, false)[0]
	depths := map[string]int{}
	for name, p := range a.oracle.categories {
		if depth, _ := a.depthUnder(p, top, r); depth > 0 {
			depths[name] = depth
		}
	}
	for _, root := range a.withTargets(top) {
		depths[root] = 0
	}
	var links []search.TreeLink
	for name, p := range a.oracle.categories {
		for _, parent := range p.parents {
			if depth, _ := a.depthUnder(oraclePage{parents: []string{parent}}, top, r); depth > 0 {
				links = append(links, search.TreeLink{Parent: parent, Child: name})
			}
		}
	}
	tree := decode[search.Tree](a.t, a.site.get(question(a.name, "tree", append(parameters, "category", top)...)))
	have := map[string]int{}
	for _, node := range tree.Categories {
		have[node.Title] = int(node.Depth)
		require.Equal(a.t, a.oracle.categories[node.Title].hidden, node.Hidden)
	}
	require.Equal(a.t, depths, have, top, parameters)
	require.Len(a.t, tree.Categories, len(depths))
	require.ElementsMatch(a.t, links, tree.Links, top, parameters)
}

func (a asker) checkVisibleParents() {
	p := a.pages[a.random.IntN(len(a.pages))]
	want := map[string]uint32{}
	for level, depth := p.parents, uint32(1); len(level) > 0; depth++ {
		var above []string
		for _, name := range level {
			if category := a.oracle.categories[name]; want[name] == 0 && !category.hidden {
				want[name], above = depth, append(above, category.parents...)
			}
		}
		level = above
	}
	have := map[string]uint32{}
	typed := fmt.Sprintf("{{ns:%d}}:%s", p.Namespace, p.Title)
	for _, parent := range decode[search.Ancestry](a.t, a.site.get(question(a.name, "parents", "page", typed, "hidden", "skip"))).Parents {
		have[parent.Title] = parent.Depth
	}
	require.Equal(a.t, want, have, typed)
}

// editAtRandom saves, moves or deletes a page.
func (w *tangle) editAtRandom() {
	anyTitle := func() samplewiki.Title {
		if w.random.IntN(5) < 2 {
			return samplewiki.Category(w.some(1, 1)[0])
		}
		return samplewiki.Title{Namespace: w.random.IntN(2), Text: fmt.Sprint("P", w.random.IntN(20))}
	}
	ctx, title := w.t.Context(), anyTitle()
	content := samplewiki.Content{Categories: w.some(1, 3), Hidden: w.random.IntN(4) == 0}
	if w.random.IntN(5) == 0 {
		content.RedirectTo = anyTitle()
	}
	var err error
	switch w.random.IntN(10) {
	case 0:
		err = w.Delete(ctx, title)
	case 1:
		err = w.Move(ctx, title, anyTitle(), w.random.IntN(2) == 0)
	default:
		_, err = w.Save(ctx, title, content)
	}
	if !errors.Is(err, samplewiki.ErrNoPage) && !errors.Is(err, samplewiki.ErrPageExists) {
		require.NoError(w.t, err)
	}
}

func TestRandomQuestionsWithEveryParameterUnderRandomEdits(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	// The last wiki has only its categories in the index, so that its pages are read from the database.
	wikis := []*tangle{newTangle(t, samplewiki.MW139, 11), newTangle(t, samplewiki.MW146, 12), newTangle(t, samplewiki.MW139, 13)}
	for _, w := range wikis {
		for range 80 {
			w.editAtRandom()
		}
		s.add(w.wiki)
	}
	s.set("wiki."+wikis[2].name, keys{"namespaces": 14}).start()
	for _, w := range wikis {
		found := 0
		for range 5 {
			s.awaitPass(w.name)
			a := asker{oracle: readOracle(w), tangle: w, site: s}
			for range 40 {
				found += a.checkSearch()
			}
			for range 8 {
				a.checkTree()
				a.checkVisibleParents()
			}
			for range 30 {
				w.editAtRandom()
			}
		}
		require.Greater(t, found, 500, "the questions are too narrow to prove anything")
	}
}
