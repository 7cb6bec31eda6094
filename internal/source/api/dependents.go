package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"strconv"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Dependents implements [source.Reader].
func (r *reader) Dependents(
	ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int,
) (all []wiki.Dependent, _ error) {
	lists, err := r.fresh.dependentLists(ctx, relation, titles, r.tracked)
	if err != nil {
		return nil, err
	}
	asked := setOf(titles)
	for _, list := range lists {
		var at continuation
		for len(all) < limit {
			var found []wiki.Dependent
			found, at, err = list.read(ctx, at, limit-len(all))
			if err != nil {
				return nil, err
			}
			for _, dependent := range found {
				if asked[dependent.On] {
					all = append(all, dependent)
				}
			}
			if !at.goesOn() {
				break
			}
		}
	}
	return all[:min(len(all), limit)], nil
}

// DependentsAfter implements [source.Reader]. The bookmark's key is a [continuation].
func (r *reader) DependentsAfter(
	ctx context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int,
) (wiki.DependentSlice, error) {
	var at continuation
	_ = json.Unmarshal([]byte(after.Key), &at) // with another source's key, the list starts over
	pages, at, err := r.slow.dependentsAt(ctx, relation, title, r.tracked, at, limit)
	if err != nil {
		return wiki.DependentSlice{}, err
	}
	key, _ := json.Marshal(at) // this type always encodes
	return wiki.DependentSlice{Pages: pages, Next: wiki.Bookmark{Key: string(key)}, End: !at.goesOn()}, nil
}

// dependentsAt returns the tracked dependents of a title in one reply, and the place after them.
func (c *caller) dependentsAt(
	ctx context.Context, relation wiki.Relation, title wiki.Title, tracked tracking, at continuation, limit int,
) (pages []uint32, _ continuation, _ error) {
	lists, err := c.dependentLists(ctx, relation, []wiki.Title{title}, tracked)
	if err != nil || len(lists) == 0 {
		return nil, continuation{}, err
	}
	found, at, err := lists[0].read(ctx, at, limit)
	for _, dependent := range found {
		if dependent.Page != 0 {
			pages = append(pages, dependent.Page)
		}
	}
	return pages, at, err
}

// dependentList is the members of one category, or the users of some templates.
type dependentList struct {
	*caller
	tracked    tracking
	parameters url.Values
	// category is the zero value in a list of users.
	category wiki.Title
}

// dependentLists returns the lists that have the dependents of the titles.
func (c *caller) dependentLists(
	ctx context.Context, relation wiki.Relation, titles []wiki.Title, tracked tracking,
) (lists []dependentList, _ error) {
	if relation == wiki.Members {
		return c.memberLists(ctx, titles, tracked)
	}
	names, err := c.titleLists(ctx, titles)
	if err != nil {
		return nil, err
	}
	for _, some := range names {
		parameters := url.Values{"titles": {some}, "prop": {"transcludedin"}, "tiprop": {"pageid|title"}}
		if tracked != nil && len(tracked) <= idsAtOnce {
			parameters.Set("tinamespace", joinNumbers(tracked))
		}
		lists = append(lists, dependentList{caller: c, tracked: tracked, parameters: parameters})
	}
	return lists, nil
}

func (c *caller) memberLists(
	ctx context.Context, categories []wiki.Title, tracked tracking,
) (lists []dependentList, _ error) {
	s, err := c.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	for _, category := range categories {
		name, ok := s.nameOf(category)
		if !ok || !category.IsCategory() {
			continue
		}
		parameters := url.Values{"list": {"categorymembers"}, "cmtitle": {name}, "cmprop": {"ids|title"}}
		if tracked.onlyCategories() {
			// Large wikis apply a filter by namespace only after the limit, but have an index on the type.
			parameters.Set("cmtype", "subcat")
		}
		lists = append(lists, dependentList{caller: c, tracked: tracked, parameters: parameters, category: category})
	}
	return lists, nil
}

// read returns the dependents in one reply, and the place after them.
func (l dependentList) read(ctx context.Context, at continuation, limit int) ([]wiki.Dependent, continuation, error) {
	s, err := l.session(ctx, sessionAge)
	if err != nil {
		return nil, at, err
	}
	isMembers := l.category.IsCategory()
	limitName := "tilimit"
	if isMembers {
		limitName = "cmlimit"
	}
	parameters := at.addTo(l.parameters)
	parameters.Set(limitName, strconv.Itoa(min(limit, s.rows)))
	r, err := l.query(ctx, parameters)
	switch {
	case errors.Is(err, errBadTitle):
		return nil, continuation{}, nil // no page can link to it
	case err != nil:
		return nil, at, err
	case isMembers && r.Query.CategoryMembers == nil, !isMembers && r.Query.Pages == nil && r.Query.Interwiki == nil:
		return nil, at, errIncomplete
	}
	found := l.dependents(l.category, r.Query.CategoryMembers)
	for _, template := range r.Query.Pages {
		found = append(found, l.dependents(template.title(), template.TranscludedIn)...)
	}
	at, err = at.after(r.Continue, len(found))
	return found, at, err
}

func (l dependentList) dependents(on wiki.Title, rows []pageRow) []wiki.Dependent {
	found := make([]wiki.Dependent, len(rows))
	for i, row := range rows {
		found[i].On = on
		if l.tracked.tracks(row.NS) {
			found[i].Page = row.PageID
		}
	}
	return found
}
