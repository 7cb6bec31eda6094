package search

import (
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/wikisync/wikisync/internal/wiki"
)

// This file turns what people type into the titles that they may mean, the likeliest first.

// namespaceNumbers has the prefixes that need no knowledge of a wiki, in lower case: the canonical
// ones, and the name of namespace 14 in the languages of the larger wikis.
var namespaceNumbers = func() map[string]int {
	numbers := map[string]int{"image": 6, "image_talk": 7}
	for namespace := 1; namespace <= wiki.CategoryNamespace+1; namespace++ {
		name := strings.TrimSuffix(wiki.Title{Namespace: namespace}.String(), ":")
		numbers[strings.ToLower(name)] = namespace
	}
	for name := range strings.FieldsSeq(`categoria categorie categoría catégorie kategooria kategori kategoria
		kategorie kategorija kategorio kategoriya kategória luokka thể_loại κατηγορία категория категорија категорія
		קטגוריה تصنيف رده श्रेणी
		বিষয়শ্রেণী หมวดหมู่ カテゴリ 分类 分類 분류`) {
		numbers[norm.NFC.String(name)] = wiki.CategoryNamespace
	}
	return numbers
}()

var (
	addressPattern  = regexp.MustCompile(`(?i)^(?:https?:)?//[^/?#]+([^?#]*)(\?[^#]*)?`)
	scriptPattern   = regexp.MustCompile(`^.*?/(?:wiki|index\.php)/`)
	linkPattern     = regexp.MustCompile(`^\[\[([^|\]]*)(?:\|.*)?\]\]$`)
	numberedPattern = regexp.MustCompile(`(?i)^\{\{ns:(\d+)\}\}:_?(.*)$`)
)

// categoryTitles returns the texts of the categories that typed may name.
func categoryTitles(typed string) (texts []string) {
	names, pasted := fullNames(typed)
	var foreign []string
	for _, name := range names {
		title, isKnown := splitNamespace(name)
		if isKnown && title.IsCategory() {
			texts = append(texts, spellings(title.Text)...)
		}
		_, rest, hasColon := strings.Cut(name, ":")
		if pasted && !isKnown && hasColon && !strings.HasPrefix(rest, "_") {
			foreign = append(foreign, spellings(rest)...) // an address has a prefix, if in a language unknown here
		}
		texts = append(texts, spellings(name)...)
	}
	return distinct(append(texts, foreign...))
}

// pageTitles returns the pages that typed may name. Without a prefix, an article comes before a category.
func pageTitles(typed string) (titles []wiki.Title) {
	add := func(namespace int, texts []string) {
		for _, text := range texts {
			titles = append(titles, wiki.Title{Namespace: namespace, Text: text})
		}
	}
	names, _ := fullNames(typed)
	for _, name := range names {
		if title, ok := splitNamespace(name); ok {
			add(title.Namespace, spellings(title.Text))
		}
		add(0, spellings(name))
	}
	add(wiki.CategoryNamespace, categoryTitles(typed))
	return distinct(titles)
}

// fullNames takes the title, with any prefix, out of an address or a link.
func fullNames(typed string) (names []string, pasted bool) {
	typed = strings.TrimFunc(typed, func(r rune) bool { return unicode.IsSpace(r) || isDirectionMark(r) })
	if address := addressPattern.FindStringSubmatch(typed); address != nil {
		names = namesInAddress(address[1], address[2])
		pasted = true
	} else if link := linkPattern.FindStringSubmatch(typed); link != nil {
		names = []string{link[1]}
	} else {
		names = []string{typed, unescape(typed)}
	}
	for i, name := range names {
		names[i] = strings.TrimLeft(underscored(name), ":_")
	}
	return distinct(names), pasted
}

func namesInAddress(path, query string) []string {
	for field := range strings.SplitSeq(strings.TrimPrefix(query, "?"), "&") {
		if value, ok := strings.CutPrefix(field, "title="); ok {
			return []string{unescape(value), unescape(strings.ReplaceAll(value, "+", " "))}
		}
	}
	name := strings.TrimPrefix(path, "/")
	prefix, _, hasPrefix := strings.Cut(unescape(path), ":")
	if script := scriptPattern.FindString(path); script != "" && !strings.Contains(script, ":") {
		name = path[len(script):]
	} else if hasPrefix { // the title starts in the folder that has the colon
		folders := strings.Count(prefix, "/")
		parts := strings.SplitN(path, "/", folders+1)
		name = parts[len(parts)-1]
	}
	if query == "" {
		return []string{unescape(name)}
	}
	return []string{unescape(name + query), unescape(name)} // the question mark may be the title's own
}

// unescape decodes each %XX, and leaves any other percent sign alone.
func unescape(text string) string {
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '%' {
			if decoded, err := url.PathUnescape(text[i:min(i+3, len(text))]); err == nil {
				out.WriteString(decoded)
				i += 2
				continue
			}
		}
		out.WriteByte(text[i])
	}
	return out.String()
}

func isDirectionMark(r rune) bool {
	return r == '\u200e' || r == '\u200f' || r >= '\u202a' && r <= '\u202e'
}

// underscored treats blanks as MediaWiki does: a run of them is one underscore, and none at either end.
func underscored(text string) string {
	text = strings.Map(func(r rune) rune {
		if isDirectionMark(r) {
			return -1
		}
		return r
	}, text)
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == '_' || unicode.IsSpace(r) }), "_")
}

// splitNamespace reads a known prefix, or one by number as [wiki.Title.String] writes it.
func splitNamespace(name string) (_ wiki.Title, ok bool) {
	if numbered := numberedPattern.FindStringSubmatch(name); numbered != nil {
		namespace, err := strconv.ParseInt(numbered[1], 10, 32)
		return wiki.Title{Namespace: int(namespace), Text: numbered[2]}, err == nil
	}
	prefix, text, cut := strings.Cut(name, ":")
	namespace, known := namespaceNumbers[strings.ToLower(norm.NFC.String(strings.TrimSuffix(prefix, "_")))]
	return wiki.Title{Namespace: namespace, Text: strings.TrimPrefix(text, "_")}, cut && known
}

// spellings gives the text as it is, in both normal forms, and then each with its first letter in the other case.
func spellings(text string) []string {
	if text == "" {
		return nil
	}
	forms := []string{text, norm.NFC.String(text), norm.NFD.String(text)}
	for _, form := range forms[:3] {
		first, size := utf8.DecodeRuneInString(form)
		for _, other := range []rune{unicode.ToTitle(first), unicode.ToUpper(first), unicode.ToLower(first)} {
			forms = append(forms, string(other)+form[size:])
		}
	}
	return distinct(forms)
}

// distinct drops repeats and keeps the order. The lists are short.
func distinct[T comparable](list []T) (kept []T) {
	for _, item := range list {
		if !slices.Contains(kept, item) {
			kept = append(kept, item)
		}
	}
	return kept
}
