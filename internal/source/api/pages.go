package api

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki"
)

// page is all that the API tells of one. Its Linked is always 0: the API has only the time at which it was
// last touched, which moves for every purged cache and stays when the links are written.
type page struct {
	wiki.PageInfo
	categories []string
}

// infoParameters ask for the info of pages, and perhaps for their categories.
func infoParameters(withCategories bool) url.Values {
	parameters := url.Values{"prop": {"info|pageprops"}, "ppprop": {"hiddencat"}}
	if withCategories {
		parameters.Set("prop", "info|pageprops|categories")
		parameters.Set("cllimit", "max")
	}
	return parameters
}

// batch puts pages together from the replies about them. Each reply names them all, but has only some facts.
type batch struct {
	replies int
	parts   map[uint32]*pageParts
}

type pageParts struct {
	page
	hasInfo bool
	// named is the number of replies that had the page, and denied that of those which said that there is none.
	named, denied int
}

func (b *batch) add(r *reply) {
	if b.parts == nil {
		b.parts = map[uint32]*pageParts{}
	}
	b.replies++
	for _, row := range r.Query.Pages {
		if row.PageID == 0 {
			continue
		}
		if b.parts[row.PageID] == nil {
			b.parts[row.PageID] = &pageParts{}
		}
		b.parts[row.PageID].add(row)
	}
}

func (b *batch) clone() batch {
	copied := batch{replies: b.replies, parts: map[uint32]*pageParts{}}
	for id, parts := range b.parts {
		copied.parts[id] = new(*parts)
	}
	return copied
}

func (p *pageParts) add(row pageRow) {
	p.named++
	if row.Missing {
		p.denied++
		return
	}
	p.Page = row.page()
	if row.Length != nil {
		p.hasInfo = true
		p.Size = *row.Length
		p.IsRedirect = row.Redirect
	}
	if row.PageProps.HiddenCat != nil && p.Title.IsCategory() {
		p.IsHidden = true
	}
	for _, category := range row.Categories {
		p.categories = append(p.categories, category.title().Text)
	}
}

// finish returns the pages by ascending id. Unsure are those that were not in every reply, as happens when
// a listing shifts under its continuation. A page that came or went meanwhile is left to the feed.
func (b *batch) finish() (pages []page, unsure []uint32) {
	for _, id := range slices.Sorted(maps.Keys(b.parts)) {
		parts := b.parts[id]
		switch {
		case parts.denied > 0:
		case parts.named == b.replies && parts.hasInfo:
			pages = append(pages, parts.page)
		default:
			unsure = append(unsure, id)
		}
	}
	return pages, unsure
}

func joinNumbers[N int | uint32](numbers []N) string {
	texts := make([]string, len(numbers))
	for i, number := range numbers {
		texts[i] = strconv.FormatInt(int64(number), 10)
	}
	return strings.Join(texts, "|")
}

// pagesByID returns those of the pages that exist, without the targets of redirects.
func (c *caller) pagesByID(ctx context.Context, ids []uint32, withCategories bool) ([]page, error) {
	s, err := c.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	ids = slices.DeleteFunc(ids, func(id uint32) bool { return id == 0 })
	var all []page
	for chunk := range slices.Chunk(ids, s.ids) {
		parameters := infoParameters(withCategories)
		parameters.Set("pageids", joinNumbers(chunk))
		var b batch
		if err := c.each(ctx, parameters, b.add); err != nil {
			return nil, err
		}
		// Only the wiki's own word may say that a page is gone.
		isPassedOver := func(id uint32) bool { return b.parts[id] == nil }
		pages, unsure := b.finish()
		if len(unsure) > 0 || len(b.parts) > len(chunk) || slices.ContainsFunc(chunk, isPassedOver) {
			return nil, errIncomplete
		}
		all = append(all, pages...)
	}
	return all, nil
}

// titleLists writes titles as values of the parameter titles. It leaves out those that no page can have.
func (c *caller) titleLists(ctx context.Context, titles []wiki.Title) (lists []string, _ error) {
	s, err := c.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	inNewNamespace := func(title wiki.Title) bool {
		return title.Namespace > 0 && s.namespaces[title.Namespace] == ""
	}
	if slices.ContainsFunc(titles, inNewNamespace) {
		s, err = c.session(ctx, 0)
		if err != nil {
			return nil, err
		}
	}
	var names []string
	for _, title := range titles {
		if name, ok := s.nameOf(title); ok {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	for chunk := range slices.Chunk(slices.Compact(names), s.ids) {
		lists = append(lists, strings.Join(chunk, "|"))
	}
	return lists, nil
}

func setOf(titles []wiki.Title) map[wiki.Title]bool {
	set := map[wiki.Title]bool{}
	for _, title := range titles {
		set[title] = true
	}
	return set
}

// pagesByTitle is like pagesByID. The wiki corrects titles, but only pages with just these are returned.
func (c *caller) pagesByTitle(ctx context.Context, titles []wiki.Title) ([]page, error) {
	lists, err := c.titleLists(ctx, titles)
	if err != nil {
		return nil, err
	}
	var all []page
	for _, list := range lists {
		parameters := infoParameters(false)
		parameters.Set("titles", list)
		r, err := c.query(ctx, parameters)
		if err != nil {
			return nil, err
		}
		var b batch
		b.add(r)
		pages, unsure := b.finish()
		if len(unsure) > 0 || !r.BatchComplete || r.Query.Pages == nil && r.Query.Interwiki == nil {
			return nil, errIncomplete
		}
		all = append(all, pages...)
	}
	asked := setOf(titles)
	return slices.DeleteFunc(all, func(p page) bool { return !asked[p.Title] }), nil
}

// addRedirectTargets fills in where the categories among the pages redirect to.
func (c *caller) addRedirectTargets(ctx context.Context, pages []page) error {
	s, err := c.session(ctx, sessionAge)
	if err != nil {
		return err
	}
	var ids []uint32
	for _, p := range pages {
		if p.IsRedirect && p.Title.IsCategory() {
			ids = append(ids, p.ID)
		}
	}
	prefix := s.namespaces[wiki.CategoryNamespace] + ":"
	targets := map[wiki.Title]string{}
	for chunk := range slices.Chunk(ids, s.ids) {
		r, err := c.query(ctx, url.Values{"pageids": {joinNumbers(chunk)}, "redirects": {"1"}})
		if err != nil {
			return err
		}
		for _, redirect := range r.Query.Redirects {
			from, fromCategory := strings.CutPrefix(redirect.From, prefix)
			to, toCategory := strings.CutPrefix(redirect.To, prefix)
			if fromCategory && toCategory && redirect.ToInterwiki == "" {
				targets[wiki.Category(underscored(from))] = underscored(to)
			}
		}
	}
	for i := range pages {
		pages[i].RedirectsTo = targets[pages[i].Title]
	}
	return nil
}

// memberships returns the categories of the pages, with the ids of those that have a page.
func (c *caller) memberships(ctx context.Context, pages []page) (links []wiki.Membership, _ error) {
	ids, err := c.categoryIDs(ctx, pages)
	if err != nil {
		return nil, err
	}
	for _, p := range pages {
		for _, text := range p.categories {
			category := wiki.Page{ID: ids[wiki.Category(text)], Title: wiki.Category(text)}
			links = append(links, wiki.Membership{Member: p.ID, Category: category})
		}
	}
	return links, nil
}

// categoryIDs asks for the categories of the pages once more, as pages. A reply then has ten times as many
// as a request could name. Only those that a page has left meanwhile are asked for by title.
func (c *caller) categoryIDs(ctx context.Context, pages []page) (map[wiki.Title]uint32, error) {
	s, err := c.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	var members []uint32
	wanted := map[wiki.Title]bool{}
	for _, p := range pages {
		if len(p.categories) > 0 {
			members = append(members, p.ID)
		}
		for _, text := range p.categories {
			wanted[wiki.Category(text)] = true
		}
	}
	ids := map[wiki.Title]uint32{}
	for chunk := range slices.Chunk(members, s.ids) {
		parameters := url.Values{"pageids": {joinNumbers(chunk)}, "generator": {"categories"}, "gcllimit": {"max"}}
		err := c.each(ctx, parameters, func(r *reply) {
			for _, row := range r.Query.Pages {
				ids[row.title()] = row.PageID
				delete(wanted, row.title())
			}
		})
		if err != nil {
			return nil, err
		}
	}
	left, err := c.pagesByTitle(ctx, slices.Collect(maps.Keys(wanted)))
	if err != nil {
		return nil, err
	}
	for _, category := range left {
		ids[category.Title] = category.ID
	}
	return ids, nil
}
