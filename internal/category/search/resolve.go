package search

import (
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/wiki"
)

// maxTyped has room for an address in which each of a title's 255 bytes is escaped.
const maxTyped = 2000

func checkTyped(typed string) error {
	switch {
	case len(typed) > maxTyped:
		return Refuse(Invalid, "a title of %d bytes is too long: MediaWiki allows 255", len(typed))
	case !utf8.ValidString(typed):
		return Refuse(Invalid, "the title %q is not UTF-8", typed)
	}
	return nil
}

// categories finds the categories of each list.
func (q *query) categories(ctx context.Context, lists ...[]string) ([][]Page, error) {
	if named, most := len(slices.Concat(lists...)), q.engine.Limits.Categories; named > most {
		return nil, Refuse(TooLarge, "the query names %d categories, and the limit is %d; split it", named, most)
	}
	found := make([][]Page, len(lists))
	for i, list := range lists {
		for _, typed := range list {
			category, err := q.category(ctx, typed)
			if err != nil {
				return nil, err
			}
			found[i] = append(found[i], category)
		}
		found[i] = distinct(found[i])
	}
	return found, nil
}

func (q *query) category(ctx context.Context, typed string) (Page, error) {
	if err := checkTyped(typed); err != nil {
		return Page{}, err
	}
	texts := categoryTitles(typed)
	if len(texts) == 0 {
		return Page{}, Refuse(Invalid, "%q names no category; give its title", typed)
	}
	category, found, err := q.firstCategory(ctx, texts)
	if err != nil || found {
		return category, err
	}
	refusal := Refuse(NotFound, "the wiki %s has no category %q", q.Name, texts[0])
	refusal.Typed = typed
	refusal.Suggestions, err = q.suggest(ctx, texts[0])
	if err != nil {
		return Page{}, err
	}
	if len(refusal.Suggestions) > 0 {
		refusal.Message += "; did you mean " + strings.Join(refusal.Suggestions, " or ") + "?"
	}
	return Page{}, refusal
}

// firstCategory returns the first of the categories that has a page or a member.
func (q *query) firstCategory(ctx context.Context, texts []string) (_ Page, found bool, _ error) {
	titles := make([]wiki.Title, len(texts))
	for i, text := range texts {
		titles[i] = wiki.Category(text)
	}
	pages, err := q.Catalog.Pages(ctx, nil, titles)
	if err != nil {
		return Page{}, false, err
	}
	for _, title := range titles {
		if page, ok := withTitle(pages, title); ok {
			return page, true, nil
		}
		members, err := q.Catalog.Members(ctx, []wiki.Title{title}, 1)
		if err != nil {
			return Page{}, false, err
		}
		if len(members) > 0 {
			return pageOf(wiki.Page{Title: title}), true, nil
		}
	}
	return Page{}, false, nil
}

func (q *query) page(ctx context.Context, typed string) (Page, error) {
	if err := checkTyped(typed); err != nil {
		return Page{}, err
	}
	titles := pageTitles(typed)
	if len(titles) == 0 {
		return Page{}, Refuse(Invalid, "%q names no page; give its title", typed)
	}
	pages, err := q.Catalog.Pages(ctx, nil, titles)
	if err != nil {
		return Page{}, err
	}
	for _, title := range titles {
		if page, ok := withTitle(pages, title); ok {
			return page, nil
		}
	}
	refusal := Refuse(NotFound, "the wiki %s has no page %q", q.Name, titles[0].String())
	if titles[0].Namespace == 0 && strings.Contains(titles[0].Text, ":") {
		refusal.Message += "; name a namespace in English or by number, as in {{ns:100}}:Title"
	}
	return Page{}, refusal
}

func withTitle(pages []wiki.Page, title wiki.Title) (Page, bool) {
	if i := slices.IndexFunc(pages, func(p wiki.Page) bool { return p.Title == title }); i >= 0 {
		return pageOf(pages[i]), true
	}
	return Page{}, false
}
