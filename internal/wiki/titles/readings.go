package titles

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/wikisync/wikisync/internal/wiki"
)

// This file lists the pages that a name may stand for, the likeliest first.

// numberedPattern matches a prefix as [Site.Prefix] writes it when no name is known.
var numberedPattern = regexp.MustCompile(`(?i)^\{\{ns:(\d+)\}\}:_?(.*)$`)

// prefixKind is what is known of the word before a name's first colon.
type prefixKind int

const (
	noPrefix prefixKind = iota
	// knownPrefix names a namespace of the wiki.
	knownPrefix
	// likelyCategory means "Category" in some language, and the wiki's own word for that is not known.
	likelyCategory
	// foreignCategory means "Category" in some language, but not in the wiki's.
	foreignCategory
	unknownPrefix
)

// split is a name cut at its prefix.
type split struct {
	kind   prefixKind
	prefix string
	// title is in the prefix's namespace, or else in the category namespace.
	title wiki.Title
}

func (s *Site) split(text string) split {
	if numbered := numberedPattern.FindStringSubmatch(text); numbered != nil {
		namespace, err := strconv.ParseInt(numbered[1], 10, 32)
		if err == nil {
			return split{kind: knownPrefix, title: wiki.Title{Namespace: int(namespace), Text: numbered[2]}}
		}
	}
	prefix, rest, hasColon := strings.Cut(text, ":")
	if !hasColon {
		return split{kind: noPrefix}
	}
	cut := split{prefix: strings.TrimSuffix(prefix, "_"), title: wiki.Category(strings.TrimPrefix(rest, "_"))}
	namespace, isKnown := s.number(cut.prefix)
	switch {
	case isKnown:
		cut.kind = knownPrefix
		cut.title.Namespace = namespace
	case !slices.Contains(categoryWords, strings.ToLower(norm.NFC.String(cut.prefix))):
		cut.kind = unknownPrefix
	case s.namespace(wiki.CategoryNamespace).Name == "":
		cut.kind = likelyCategory
	default:
		cut.kind = foreignCategory
	}
	return cut
}

// namesOtherNamespace reports whether the prefix is known, and not that of categories.
func (cut split) namesOtherNamespace() bool {
	return cut.kind == knownPrefix && !cut.title.IsCategory()
}

func (cut split) doubt() string {
	return fmt.Sprintf("%q is not known as this wiki's word for Category", cut.prefix)
}

func (n name) as(title wiki.Title, doubts ...string) reading {
	return reading{title: title, doubts: with(n.doubts, doubts...)}
}

func (s *Site) asCategory(in input, n name) []reading {
	cut := s.split(n.text)
	whole := n.as(wiki.Category(n.text))
	if in.isPasted {
		whole = n.as(whole.title, "the address or link does not have the prefix of a category")
	}
	switch {
	case cut.kind == knownPrefix && cut.title.IsCategory():
		return []reading{n.as(cut.title), n.as(whole.title, "the prefix is part of its title").asLastResort()}
	case cut.kind == likelyCategory:
		return []reading{n.as(cut.title), n.as(whole.title, "the prefix is part of its title")}
	case cut.kind == foreignCategory:
		return []reading{n.as(cut.title, cut.doubt()), whole}
	case cut.kind == unknownPrefix && s.mayHaveCategoryPrefix(in, n):
		return []reading{whole, n.as(cut.title, cut.doubt())}
	}
	return []reading{whole}
}

// mayHaveCategoryPrefix reports whether an unknown prefix in an address could be a word for Category.
func (s *Site) mayHaveCategoryPrefix(in input, n name) bool {
	_, rest, _ := strings.Cut(n.text, ":")
	if in.host == "" || strings.HasPrefix(rest, "_") { // MediaWiki writes no blank after a prefix.
		return false
	}
	return !s.Complete || s.isElsewhere(in)
}

func (s *Site) asPage(in input, n name) []reading {
	cut := s.split(n.text)
	article := n.as(wiki.Title{Text: n.text})
	var readings []reading
	switch {
	case cut.kind == knownPrefix:
		hidden := n.as(article.title, "the prefix is part of this article's title")
		readings = []reading{n.as(cut.title), hidden.asLastResort()}
	case cut.kind == likelyCategory:
		readings = []reading{n.as(cut.title), article}
	case cut.kind == foreignCategory && !in.isPasted:
		readings = []reading{article, n.as(cut.title, cut.doubt()).asLastResort()}
	default:
		readings = []reading{article}
	}
	if in.isPasted {
		return readings
	}
	category := n.as(wiki.Category(n.text), "only a category has that name")
	return append(readings, category.asLastResort())
}

// readings returns each page that the input may name, once. The first has no text if the input names none.
func (s *Site) readings(in input, read func(input, name) []reading) []reading {
	var all []reading
	for _, n := range in.names {
		for _, r := range read(in, n) {
			all = append(all, s.spellings(r)...)
		}
	}
	// What MediaWiki could have meant comes before every last resort.
	var likely, lastResorts []reading
	for _, r := range all {
		if r.isLastResort {
			lastResorts = append(lastResorts, r)
		} else {
			likely = append(likely, r)
		}
	}
	var kept []reading
	for _, r := range append(likely, lastResorts...) {
		if !slices.ContainsFunc(kept, func(other reading) bool { return other.title == r.title }) {
			kept = append(kept, r)
		}
	}
	return kept
}
