package titles

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"github.com/wikisync/wikisync/internal/wiki"
)

// This file lists the ways in which a title may be spelled in the database.

const dottedI = "İ"

// dottedLanguages are those in which MediaWiki makes İ of i.
var dottedLanguages = []string{"az", "kaa", "tr"}

// reading is one page that a text may name.
type reading struct {
	title wiki.Title
	// doubts are to be told if this reading is taken.
	doubts []string
	// isLastResort says that nobody would think of this reading while an earlier one names a page.
	isLastResort bool
	// guessesI says that an i became an I, which is right only in some languages.
	guessesI bool
}

// spellings returns the reading in each form that the database may have, the likeliest first.
func (s *Site) spellings(r reading) []reading {
	typed := r.title.Text
	if typed == "" {
		return []reading{r}
	}
	composed := norm.NFC.String(typed)
	readings := s.firstLetters(r.spelled(composed))
	for _, form := range distinct([]string{composed, typed, norm.NFD.String(typed)})[1:] {
		other := r.spelled(form, "the title is not in the Unicode normal form that MediaWiki uses")
		other.isLastResort = r.isLastResort || form != typed
		readings = append(readings, s.firstLetters(other)...)
	}
	return readings
}

func (r reading) spelled(text string, doubts ...string) reading {
	r.title.Text = text
	r.doubts = with(r.doubts, doubts...)
	return r
}

func (r reading) asLastResort() reading {
	r.isLastResort = true
	return r
}

// firstLetters applies the namespace's rule for the first letter, and then tries the letter's other forms.
func (s *Site) firstLetters(r reading) []reading {
	first, size := utf8.DecodeRuneInString(r.title.Text)
	letter, rest := r.title.Text[:size], r.title.Text[size:]
	capitals := s.capitals(first)
	var capitalized []reading
	for _, capital := range capitals {
		candidate := r.spelled(capital + rest)
		if first == 'i' && s.Language == "" {
			candidate.guessesI = capital != dottedI
			if capital == dottedI {
				candidate.doubts = with(r.doubts, "the wiki's language is not known, and only some make İ of i")
			}
		}
		capitalized = append(capitalized, candidate)
	}

	var readings []reading
	switch cmp.Or(s.namespace(r.title.Namespace).Case, s.Case) {
	case FirstLetter:
		readings = append(capitalized, r.spelled(letter+rest, "this wiki begins titles with a capital"))
	case CaseSensitive:
		readings = []reading{r}
	default:
		readings = append([]reading{r}, capitalized...)
	}
	others := append(capitals, string(unicode.ToUpper(first)), string(unicode.ToLower(first)))
	for _, other := range distinct(others) {
		if other != letter {
			readings = append(readings, r.spelled(other+rest, "its first letter differs").asLastResort())
		}
	}
	return readings
}

// capitals returns what the wiki may make of a first letter, the likeliest first.
func (s *Site) capitals(first rune) []string {
	switch {
	case first == 'i' && s.Language == "":
		return []string{"I", dottedI}
	case first == 'i' && slices.Contains(dottedLanguages, s.Language):
		return []string{dottedI}
	case first < utf8.RuneSelf:
		return []string{string(unicode.ToUpper(first))}
	}
	letter := string(first)
	upper := cases.Upper(language.Und).String(letter)
	title := cases.Title(language.Und, cases.NoLower).String(letter)
	if upper == title && utf8.RuneCountInString(upper) == 1 {
		return []string{upper}
	}
	// The rest are ß, digraphs such as ǆ, Georgian letters and a few more. What becomes of them depends on the
	// versions of MediaWiki and PHP, and $wgOverrideUcfirstCharacters often leaves them alone.
	if s.usesUpperCase() {
		return distinct([]string{upper, title, letter})
	}
	return distinct([]string{title, upper, letter})
}

// usesUpperCase reports whether MediaWiki is known to take a letter's upper case, as 1.39 does.
// MediaWiki 1.43 takes its title case.
func (s *Site) usesUpperCase() bool {
	return strings.HasPrefix(s.Version, "1.2") || strings.HasPrefix(s.Version, "1.3")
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
