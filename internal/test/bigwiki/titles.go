package bigwiki

import "strings"

// A title has a made-up name, which no other in its namespace has, and some words. On average a page's has
// about 20 bytes, and a category's about 35.

const (
	consonants = "bcdfghjklmnprstvwxyz"
	vowels     = "aeiou"
)

var (
	words = strings.Fields(`River Station School Church County District (film) (album) (disambiguation) Championship
		University Park Island Battle election Airport Railway Museum John Maria William O'Brien José Müller Łódź
		1998 2007 2014 2021–22 season National_Park Football_Club Township,_Ohio "Live" /Archive_1 /sandbox 東京`)
	subjects = strings.Fields(`People_from Articles_with_sources_on Stub-Class_articles_on Villages_in Films_set_in
		Low-importance_articles_on Sportspeople_from Establishments_in Women's_football_in Redirects_from
		Buildings_and_structures_in Wikipedians_in Albums_by Alumni_of Rivers_of Émigrés_from`)
)

// Title returns a page's title, without a prefix.
func (w *Wiki) Title(page *Page) string { return string(w.appendTitle(nil, page)) }

// CategoryTitle returns a category's title, without a prefix.
func (w *Wiki) CategoryTitle(c Category) string { return string(w.appendCategoryTitle(nil, c)) }

func (w *Wiki) appendTitle(text []byte, page *Page) []byte {
	switch page.Namespace {
	case categoryNamespace:
		return w.appendCategoryTitle(text, page.Category)
	case talkNamespace:
		// It is about the page before it, if that is an article.
		return w.appendPlainTitle(text, page.ID-1)
	default:
		return w.appendPlainTitle(text, page.ID)
	}
}

func (w *Wiki) appendPlainTitle(text []byte, id uint32) []byte {
	random := w.random(forTitle, id)
	text = appendName(text, id)
	for range random.below(4) {
		text = appendWord(text, &random)
	}
	return text
}

func (w *Wiki) appendCategoryTitle(text []byte, c Category) []byte {
	random := w.random(forCategoryTitle, uint32(c))
	text = append(text, subjects[random.below(uint32(len(subjects)))]...)
	text = append(text, '_')
	text = appendName(text, uint32(c))
	return appendWord(text, &random)
}

func appendWord(text []byte, random *random) []byte {
	text = append(text, '_')
	return append(text, words[random.below(uint32(len(words)))]...)
}

// appendName writes a number in four syllables or more, so that it is as long at any scale.
func appendName(text []byte, number uint32) []byte {
	const (
		syllables = uint64(len(consonants) * len(vowels))
		shortOnes = syllables * syllables * syllables * syllables
		// scatter has no factor in common with shortOnes, so no two numbers get the same name.
		scatter = 61_803_399
	)
	start := len(text)
	rest := uint64(number)/shortOnes*shortOnes + uint64(number)*scatter%shortOnes
	for count := 0; count < 4 || rest > 0; count++ {
		syllable := rest % syllables
		text = append(text, consonants[syllable/uint64(len(vowels))], vowels[syllable%uint64(len(vowels))])
		rest /= syllables
	}
	text[start] -= 'a' - 'A'
	return text
}
