// Package titles reads what people type or paste as a title, the way MediaWiki's title parser does, and
// writes titles with the prefixes that a wiki accepts.
//
// A wiki's database holds neither the names of its namespaces nor its rule for first letters. A [Site] has as
// much of that as could be learned. Where a text can be read in several ways, the pages that exist decide,
// and the [Match] says so.
package titles

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Case is a rule for the first letter of a title. It is empty if unknown.
type Case string

// The values are those of MediaWiki's API.
const (
	FirstLetter   Case = "first-letter"
	CaseSensitive Case = "case-sensitive"
)

// Site is what is known of how a wiki names its pages. The zero value and a nil pointer know nothing.
// No method changes a Site, so goroutines may share one. Its JSON is stored.
type Site struct {
	// Language is the code of the content language.
	Language string `json:"language,omitempty"`
	// Version is MediaWiki's, such as "1.43.1".
	Version string `json:"version,omitempty"`
	// ArticleURL is the address of a page, with $1 for its title.
	ArticleURL string `json:"article_url,omitempty"`
	// Case holds for the namespaces that have no rule of their own.
	Case Case `json:"case,omitempty"`
	// Namespaces are in the order of their numbers.
	Namespaces []Namespace `json:"namespaces,omitempty"`
	// Complete says that the wiki has no other names for namespaces than these.
	Complete bool `json:"complete,omitempty"`
}

// Namespace has the names of one namespace, with underscores.
type Namespace struct {
	ID int `json:"id"`
	// Name is the one that the wiki shows. It is empty if unknown.
	Name    string   `json:"name,omitempty"`
	Aliases []string `json:"aliases,omitempty"`
	Case    Case     `json:"case,omitempty"`
}

const lastCanonical = wiki.CategoryNamespace + 1

// canonicalNumbers has the names that every wiki accepts, in lower case.
var canonicalNumbers = func() map[string]int {
	numbers := map[string]int{"media": -2, "special": -1}
	for namespace := 1; namespace <= lastCanonical; namespace++ {
		numbers[strings.ToLower(canonicalName(namespace))] = namespace
	}
	return numbers
}()

// formerNumbers has the aliases that all languages inherit from English.
var formerNumbers = map[string]int{"image": 6, "image_talk": 7}

// categoryWords are the names of the category namespace in the languages of the larger wikis.
var categoryWords = strings.Fields(norm.NFC.String(`
	categoria categorie categoría catégorie kategooria kategori kategoria
	kategorie kategorija kategorio kategoriya kategória luokka thể_loại
	κατηγορία категория категорија категорія
	קטגוריה تصنيف رده
	श्रेणी বিষয়শ্রেণী หมวดหมู่
	カテゴリ 分类 分類 분류`))

func canonicalName(namespace int) string {
	return strings.TrimSuffix(wiki.Title{Namespace: namespace}.String(), ":")
}

// orEmpty lets the methods take a nil pointer.
func (s *Site) orEmpty() *Site {
	if s == nil {
		return &Site{}
	}
	return s
}

// namespace returns what is known of a namespace, which may be nothing.
func (s *Site) namespace(id int) Namespace {
	for _, namespace := range s.orEmpty().Namespaces {
		if namespace.ID == id {
			return namespace
		}
	}
	return Namespace{ID: id}
}

// Prefix returns what stands before a title in a namespace, with its colon. Unless local is set, the
// namespaces that every wiki has get their English names. One without a known name is given by number.
func (s *Site) Prefix(namespace int, local bool) string {
	if namespace == 0 {
		return ""
	}
	name := s.namespace(namespace).Name
	isCanonical := namespace > 0 && namespace <= lastCanonical
	if name == "" || isCanonical && !local {
		return wiki.Title{Namespace: namespace}.String()
	}
	return name + ":"
}

// Names returns the names of the namespaces that can hold pages: the wiki's own where known, else the English.
func (s *Site) Names() map[int]string {
	names := map[int]string{}
	for namespace := 0; namespace <= lastCanonical; namespace++ {
		names[namespace] = canonicalName(namespace)
	}
	for _, namespace := range s.orEmpty().Namespaces {
		if namespace.ID > 0 && namespace.Name != "" {
			names[namespace.ID] = namespace.Name
		}
	}
	return names
}

// quote writes a title for a message.
func (s *Site) quote(title wiki.Title) string {
	return strconv.Quote(s.Prefix(title.Namespace, true) + title.Text)
}

// number finds a namespace by any of its names. As in MediaWiki, English names come first, then aliases.
func (s *Site) number(name string) (namespace int, known bool) {
	name = strings.ToLower(norm.NFC.String(name))
	if namespace, known := canonicalNumbers[name]; known {
		return namespace, true
	}
	matches := func(other string) bool { return other != "" && strings.ToLower(other) == name }
	for _, namespace := range s.Namespaces {
		if slices.ContainsFunc(namespace.Aliases, matches) {
			return namespace.ID, true
		}
	}
	for _, namespace := range s.Namespaces {
		if matches(namespace.Name) {
			return namespace.ID, true
		}
	}
	namespace, known = formerNumbers[name]
	return namespace, known
}

// Merge returns a Site that knows what s knows, and besides that what the other one does. Where they differ, s
// counts, and the other one's name for a namespace becomes an alias.
func (s *Site) Merge(other *Site) *Site {
	s, other = s.orEmpty(), other.orEmpty()
	merged := &Site{
		Language:   cmp.Or(s.Language, other.Language),
		Version:    cmp.Or(s.Version, other.Version),
		ArticleURL: cmp.Or(s.ArticleURL, other.ArticleURL),
		Case:       cmp.Or(s.Case, other.Case),
		Complete:   s.Complete || other.Complete,
	}
	byID := map[int]Namespace{}
	for _, namespace := range slices.Concat(s.Namespaces, other.Namespaces) {
		byID[namespace.ID] = byID[namespace.ID].merge(namespace)
	}
	for _, namespace := range byID {
		merged.Namespaces = append(merged.Namespaces, namespace)
	}
	slices.SortFunc(merged.Namespaces, func(a, b Namespace) int { return cmp.Compare(a.ID, b.ID) })
	return merged
}

// Named returns a Site with these namespaces. A number may come more than once, and names may have spaces.
func Named(namespaces []Namespace) *Site {
	return (&Site{Namespaces: namespaces}).Merge(nil)
}

func (n Namespace) merge(other Namespace) Namespace {
	n.ID = other.ID
	n.Case = cmp.Or(n.Case, other.Case)
	n.Name = cmp.Or(n.Name, normalized(other.Name))
	for _, alias := range slices.Concat([]string{other.Name}, other.Aliases) {
		alias = normalized(alias)
		if alias != "" && alias != n.Name && !slices.Contains(n.Aliases, alias) {
			n.Aliases = append(n.Aliases, alias)
		}
	}
	slices.Sort(n.Aliases)
	return n
}

// Equal reports whether two sites know the same.
func (s *Site) Equal(other *Site) bool {
	if s == other {
		return true
	}
	s, other = s.orEmpty(), other.orEmpty()
	return s.Language == other.Language &&
		s.Version == other.Version &&
		s.ArticleURL == other.ArticleURL &&
		s.Case == other.Case &&
		s.Complete == other.Complete &&
		slices.EqualFunc(s.Namespaces, other.Namespaces, Namespace.equal)
}

func (n Namespace) equal(other Namespace) bool {
	return n.ID == other.ID && n.Name == other.Name && n.Case == other.Case && slices.Equal(n.Aliases, other.Aliases)
}

// Numbers returns the namespaces' numbers by each name that the Site lists.
func (s *Site) Numbers() map[string]int {
	numbers := map[string]int{}
	for _, namespace := range s.orEmpty().Namespaces {
		for _, name := range slices.Concat([]string{namespace.Name}, namespace.Aliases) {
			numbers[name] = namespace.ID
		}
	}
	delete(numbers, "")
	return numbers
}
