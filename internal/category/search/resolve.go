package search

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// maxRedirects bounds a chain of category redirects.
const maxRedirects = 10

// Redirect says that a category of the question leads on to another.
type Redirect struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// lookup tells [titles.Site] which titles exist.
type lookup struct {
	ctx context.Context
	q   *query
	// needsPage says that a category with members alone does not count.
	needsPage bool
	// found has what was found of each title that exists.
	found map[wiki.Title]wiki.PageInfo
}

func (q *query) newLookup(ctx context.Context, needsPage bool) lookup {
	return lookup{ctx: ctx, q: q, needsPage: needsPage, found: map[wiki.Title]wiki.PageInfo{}}
}

func (l lookup) Has(title wiki.Title) (bool, error) {
	if view := l.q.view; view != nil && !holds(view.Namespaces, []int{title.Namespace}) {
		return false, errNotIndexed
	}
	page, err := l.q.pageWithTitle(l.ctx, title)
	if err != nil {
		return false, err
	}
	exists := page.ID != 0
	if !exists && title.IsCategory() && !l.needsPage {
		exists, err = l.q.hasMembers(l.ctx, title)
	}
	if exists {
		l.found[title] = page
	}
	return exists, err
}

func (l lookup) HasCategoryFrom(prefix string) (bool, error) {
	next, err := l.q.catalog.CategoriesFrom(l.ctx, []string{prefix}, 1)
	return slices.ContainsFunc(next, func(title string) bool { return strings.HasPrefix(title, prefix) }), err
}

// pageWithTitle returns only the title if there is no such page.
func (q *query) pageWithTitle(ctx context.Context, title wiki.Title) (wiki.PageInfo, error) {
	pages, err := q.catalog.Describe(ctx, nil, []wiki.Title{title})
	// Under a text collation, a database also finds titles that only look alike.
	if i := slices.IndexFunc(pages, func(p wiki.PageInfo) bool { return p.Title == title }); i >= 0 {
		return pages[i], err
	}
	return wiki.PageInfo{Page: wiki.Page{Title: title}}, err
}

// describe takes ids in any order, and sorts them.
func (q *query) describe(ctx context.Context, ids []uint32) ([]wiki.PageInfo, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	slices.Sort(ids)
	return q.catalog.Describe(ctx, slices.Compact(ids), nil)
}

func (q *query) hasMembers(ctx context.Context, categories ...wiki.Title) (bool, error) {
	members, err := q.catalog.Members(ctx, categories, 1)
	return len(members) > 0, err
}

// refuseInvalid turns the complaint about a text into a refusal.
func refuseInvalid(err error) error {
	if invalid, ok := errors.AsType[titles.InvalidError](err); ok {
		return Refuse(Invalid, "%v", invalid)
	}
	return err
}

func (q *query) noteGuesses(match titles.Match) {
	for _, note := range match.Notes {
		q.about.warn("%s", note)
	}
}

func withHints(message string, match titles.Match) string {
	return strings.Join(append([]string{message}, match.Notes...), "; ")
}

// category finds the category that someone has typed.
func (q *query) category(ctx context.Context, typed string) (wiki.PageInfo, error) {
	existing := q.newLookup(ctx, false)
	match, err := q.about.site.FindCategory(typed, existing)
	if err != nil {
		return wiki.PageInfo{}, refuseInvalid(err)
	}
	if match.Found {
		q.noteGuesses(match)
		return existing.found[match.Title], nil
	}
	refusal := Refuse(NotFound, "the wiki %s has no category %q", q.Name, match.Title.Text)
	refusal.Message = withHints(refusal.Message, match)
	refusal.Typed = typed
	refusal.Suggestions, err = q.suggest(ctx, match.Title.Text)
	if err != nil {
		return wiki.PageInfo{}, err
	}
	if len(refusal.Suggestions) > 0 {
		refusal.Message += "; did you mean " + strings.Join(refusal.Suggestions, " or ") + "?"
	}
	return wiki.PageInfo{}, refusal
}

// page finds the page that someone has typed.
func (q *query) page(ctx context.Context, typed string) (Page, error) {
	existing := q.newLookup(ctx, true)
	match, err := q.about.site.FindPage(typed, existing)
	if err != nil {
		return Page{}, refuseInvalid(err)
	}
	if !match.Found {
		message := fmt.Sprintf("the wiki %s has no page %q", q.Name, q.about.name(match.Title))
		return Page{}, Refuse(NotFound, "%s", withHints(message, match))
	}
	q.noteGuesses(match)
	return pageOf(existing.found[match.Title].Page), nil
}

// roots finds a category as typed, and then those that it redirects to.
func (q *query) roots(ctx context.Context, typed string) ([]wiki.Page, error) {
	category, err := q.category(ctx, typed)
	if err != nil {
		return nil, err
	}
	roots := []wiki.Page{category.Page}
	for category.IsRedirect {
		from := q.about.name(category.Title)
		target := wiki.Category(category.RedirectsTo)
		switch {
		case category.RedirectsTo == "":
			return roots, q.noteLostRedirect(ctx, from)
		case slices.ContainsFunc(roots, func(root wiki.Page) bool { return root.Title == target }):
			q.about.warn("the redirect %s leads in a circle", from)
			return roots, nil
		case len(roots) > maxRedirects:
			q.about.markPartial("only %d redirects in a row are followed, so %s is not", maxRedirects, from)
			return roots, nil
		}
		q.about.warn("%s is a redirect to %s, so both count", from, q.about.name(target))
		category, err = q.pageWithTitle(ctx, target)
		if err != nil {
			return nil, err
		}
		roots = append(roots, category.Page)
	}
	return roots, nil
}

func (q *query) noteLostRedirect(ctx context.Context, from string) error {
	lacks, err := q.catalog.Lacks(ctx)
	if lacks&wiki.RedirectTargets != 0 {
		q.about.markPartial("%s is a redirect that cannot be followed: %s", from, reasonsToLack[wiki.RedirectTargets])
	} else {
		q.about.warn("%s is a redirect, but to no category of this wiki, so it is not followed", from)
	}
	return err
}

// redirectsIn lists the steps from each root to the next.
func redirectsIn(roots []wiki.Page) (redirects []Redirect) {
	for i := 1; i < len(roots); i++ {
		redirects = append(redirects, Redirect{From: roots[i-1].Title.Text, To: roots[i].Title.Text})
	}
	return redirects
}

func titlesOf(pages []wiki.Page) []wiki.Title {
	list := make([]wiki.Title, len(pages))
	for i, page := range pages {
		list[i] = page.Title
	}
	return list
}
