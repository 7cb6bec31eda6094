package search

import (
	"context"
	"math"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/wiki"
)

// The limits on a regular expression. docs/http.rst states them.
const (
	maxPatternBytes = 1000
	// maxPatternSteps is about its length with all repetitions written out. The time for a title grows with it.
	maxPatternSteps = 2000
)

// Redirects says what a search does with pages that are redirects.
type Redirects string

// The empty value includes them too.
const (
	IncludeRedirects Redirects = "include"
	ExcludeRedirects Redirects = "exclude"
	OnlyRedirects    Redirects = "only"
)

// Filters keep pages by what they are themselves. They never keep a search from entering a category.
type Filters struct {
	// Namespaces is empty for all.
	Namespaces []int     `json:"namespaces"`
	Redirects  Redirects `json:"redirects"`
	// MinSize and MaxSize are in bytes, and may be nil.
	MinSize *uint32 `json:"min_size"`
	MaxSize *uint32 `json:"max_size"`
	// Title is a regular expression, which must match somewhere in the title without its prefix.
	Title string `json:"title"`
}

func (f *Filters) filtersRedirects() bool {
	return f.Redirects == ExcludeRedirects || f.Redirects == OnlyRedirects
}

func (f *Filters) filtersSizes() bool { return f.MinSize != nil || f.MaxSize != nil }

func (s *Search) usesSize() bool { return s.filtersSizes() || s.Sort == BySize }

// filter is [Filters] that are known to be good.
type filter struct {
	Filters
	leastSize, mostSize uint32
	// pattern is nil if all titles pass.
	pattern *regexp.Regexp
}

func (q *query) filterOf(ctx context.Context, s *Search) (f filter, err error) {
	f = filter{Filters: s.Filters, mostSize: math.MaxUint32}
	if s.MinSize != nil {
		f.leastSize = *s.MinSize
	}
	if s.MaxSize != nil {
		f.mostSize = *s.MaxSize
	}
	if f.leastSize > f.mostSize {
		return f, Refuse(Invalid, "the least size, %d, is above the greatest, %d; swap them", f.leastSize, f.mostSize)
	}
	if s.usesSize() {
		if err := q.require(ctx, wiki.Sizes, "tell the sizes of its pages"); err != nil {
			return f, err
		}
	}
	if s.filtersRedirects() {
		if err := q.require(ctx, wiki.RedirectFlags, "tell its redirects"); err != nil {
			return f, err
		}
	}
	if s.Title == "" {
		return f, nil
	}
	if strings.Contains(s.Title, `\s`) || strings.Contains(s.Title, `\b`) {
		q.about.warn(`the words of a title are joined by underscores, so \s and \b do not match between them; use _`)
	}
	f.pattern, err = compilePattern(s.Title)
	return f, err
}

// compilePattern takes a space for an underscore, since no title has one.
func compilePattern(text string) (*regexp.Regexp, error) {
	if len(text) > maxPatternBytes {
		return nil, Refuse(TooLarge, "the expression for titles has %d bytes, and the limit is %d; shorten it",
			len(text), maxPatternBytes)
	}
	text = strings.ReplaceAll(text, " ", "_")
	parsed, err := syntax.Parse(text, syntax.Perl)
	if err != nil {
		return nil, Refuse(Invalid, "the expression for titles is not in the syntax of RE2: %.300q", err.Error())
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil || len(program.Inst) > maxPatternSteps {
		return nil, Refuse(TooLarge, "the expression for titles has over %d steps once its repetitions are "+
			"written out; repeat less", maxPatternSteps)
	}
	return regexp.Compile(text)
}

// keepByColumns applies the filters that cost next to nothing.
func (f *filter) keepByColumns(view *index.View, slots []uint32) []uint32 {
	if len(f.Namespaces) > 0 {
		slots = view.KeepNamespaces(slots, f.Namespaces)
	}
	if f.filtersRedirects() {
		slots = view.KeepRedirects(slots, f.Redirects == OnlyRedirects)
	}
	if f.filtersSizes() {
		slots = view.KeepSizes(slots, f.leastSize, f.mostSize)
	}
	return slots
}

// keepByTitle keeps none once the context has ended, since a match can take milliseconds.
func (f *filter) keepByTitle(ctx context.Context, view *index.View, slots []uint32) []uint32 {
	if f.pattern == nil {
		return slots
	}
	return slices.DeleteFunc(slots, func(slot uint32) bool {
		return ctx.Err() != nil || !f.pattern.Match(view.Title(slot))
	})
}
