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
func (in *inquiry) categories(ctx context.Context, lists ...[]string) ([][]Page, error) {
	if named, most := len(slices.Concat(lists...)), in.engine.Limits.Categories; named > most {
		return nil, Refuse(TooLarge, "the query names %d categories, and the limit is %d; split it", named, most)
	}
	found := make([][]Page, len(lists))
	for i, list := range lists {
		for _, typed := range list {
			category, err := in.category(ctx, typed)
			if err != nil {
				return nil, err
			}
			found[i] = append(found[i], category)
		}
		found[i] = distinct(found[i])
	}
	return found, nil
}

func (in *inquiry) category(ctx context.Context, typed string) (Page, error) {
	if err := checkTyped(typed); err != nil {
		return Page{}, err
	}
	texts := categoryTitles(typed)
	if len(texts) == 0 {
		return Page{}, Refuse(Invalid, "%q names no category; give its title", typed)
	}
	category, found, err := in.firstCategory(ctx, texts)
	if err != nil || found {
		return category, err
	}
	refusal := Refuse(NotFound, "the wiki %s has no category %q", in.settings.Name, texts[0])
	refusal.Typed = typed
	if refusal.Suggestions, err = in.near(ctx, texts[0]); err != nil {
		return Page{}, err
	}
	if len(refusal.Suggestions) > 0 {
		refusal.Message += "; did you mean " + strings.Join(refusal.Suggestions, " or ") + "?"
	}
	return Page{}, refusal
}

// firstCategory returns the first of the categories that has a page or a member.
func (in *inquiry) firstCategory(ctx context.Context, texts []string) (_ Page, found bool, _ error) {
	titles := make([]wiki.Title, len(texts))
	for i, text := range texts {
		titles[i] = wiki.Category(text)
	}
	pages, err := in.catalog.Lookup(ctx, titles)
	if err != nil {
		return Page{}, false, err
	}
	for _, title := range titles {
		if page, ok := withTitle(pages, title); ok {
			return page, true, nil
		}
		if members, err := in.catalog.Members(ctx, []wiki.Title{title}, 1); err != nil || len(members) > 0 {
			return pageOf(wiki.Page{Title: title}), true, err
		}
	}
	return Page{}, false, nil
}

func (in *inquiry) page(ctx context.Context, typed string) (Page, error) {
	if err := checkTyped(typed); err != nil {
		return Page{}, err
	}
	titles := pageTitles(typed)
	if len(titles) == 0 {
		return Page{}, Refuse(Invalid, "%q names no page; give its title", typed)
	}
	pages, err := in.catalog.Lookup(ctx, titles)
	if err != nil {
		return Page{}, err
	}
	for _, title := range titles {
		if page, ok := withTitle(pages, title); ok {
			return page, nil
		}
	}
	refusal := Refuse(NotFound, "the wiki %s has no page %q", in.settings.Name, titles[0].String())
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
