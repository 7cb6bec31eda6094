package search

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Unlimited is a depth that no graph reaches.
const Unlimited = 1<<32 - 1

// Bounds say which categories a question does not enter. Those that it starts from are always entered.
type Bounds struct {
	// StopAt names categories that are listed but not entered.
	StopAt []string `json:"stop_at"`
	// SkipHidden does the same for all hidden categories.
	SkipHidden bool `json:"skip_hidden"`
}

// barrier is [Bounds] with their titles found.
type barrier struct {
	stops      map[string]bool
	skipHidden bool
}

func (q *query) barrierOf(ctx context.Context, bounds Bounds) (barrier, error) {
	b := barrier{stops: map[string]bool{}, skipHidden: bounds.SkipHidden}
	for _, typed := range bounds.StopAt {
		roots, err := q.roots(ctx, typed)
		if err != nil {
			return b, err
		}
		for _, root := range roots {
			b.stops[root.Title.Text] = true
		}
	}
	if bounds.SkipHidden {
		return b, q.require(ctx, wiki.HiddenFlags, "skip hidden categories")
	}
	return b, nil
}

// branch is a category of a question, with all that lies under it to a depth.
type branch struct {
	// roots are the category, and those that it redirects to.
	roots []wiki.Page
	// depth is the most links that lead from a root to a page.
	depth uint32
	// enough, unless 0, is a number of categories after which no further level is needed.
	enough int
}

// ownDepth matches a category with a depth of its own. No title has a bar, and a link with one ends in brackets.
var ownDepth = regexp.MustCompile(`(?s)^(.*)\|([^|\]]*)$`)

// splitDepth takes the depth off a text such as Physics|3.
func splitDepth(typed string, usual uint32) (title string, depth uint32, _ error) {
	parts := ownDepth.FindStringSubmatch(typed)
	if parts == nil {
		return typed, cmp.Or(usual, Unlimited), nil
	}
	own, err := strconv.ParseUint(strings.TrimSpace(parts[2]), 10, 32)
	if err != nil || own == 0 {
		return "", 0, Refuse(Invalid, "%.300q has no depth after its bar; "+
			"write Name|1 for the direct members, Name|2 for two levels, and so on", typed)
	}
	return parts[1], uint32(own), nil
}

// branches finds the categories of a list, each once.
func (q *query) branches(ctx context.Context, list []string, usualDepth uint32) (found []branch, _ error) {
	for _, typed := range list {
		title, depth, err := splitDepth(typed, usualDepth)
		if err != nil {
			return nil, err
		}
		roots, err := q.roots(ctx, title)
		if err != nil {
			return nil, err
		}
		isRepeat := func(b branch) bool { return b.roots[0] == roots[0] && b.depth == depth }
		if slices.ContainsFunc(found, isRepeat) {
			continue
		}
		if err := q.noteIfEmpty(ctx, roots); err != nil {
			return nil, err
		}
		found = append(found, branch{roots: roots, depth: depth})
	}
	return found, nil
}

func (q *query) noteIfEmpty(ctx context.Context, roots []wiki.Page) error {
	hasMembers, err := q.hasMembers(ctx, titlesOf(roots)...)
	if hasMembers || err != nil {
		return err
	}
	name := q.about.name(roots[len(roots)-1].Title)
	if q.view != nil && q.view.Namespaces != nil {
		q.about.warn("%s is empty in the namespaces that are synced", name)
	} else {
		q.about.warn("%s is empty", name)
	}
	return nil
}

func (q *query) checkNamed(lists ...[]string) error {
	if named, most := len(slices.Concat(lists...)), q.engine.Limits.Categories; named > most {
		return Refuse(TooLarge, "the query names %d categories, and the limit is %d; split it", named, most)
	}
	return nil
}
