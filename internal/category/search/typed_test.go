package search

import (
	"net/url"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki"
)

func TestTheLikeliestCategoryComesFirst(t *testing.T) {
	for typed, want := range map[string]string{
		"  Rock  'n'_ roll\u200e\n":         "Rock_'n'_roll",
		"category : iPod":                   "iPod",
		"[[:Category:A b|text]]":            "A_b",
		"Kategorie:Physik":                  "Physik",
		"Star Trek: Voyager":                "Star_Trek:_Voyager",
		"100%":                              "100%",
		"https://h/wiki/Category:C++#Pages": "C++",
		"https://h/wiki/Category:A/B%3F":    "A/B?",
		"//h/w/Category%3AAT%26T":           "AT&T",
		"http://h/w/index.php?oldid=3&title=Category:100%25&x=y": "100%",
	} {
		assert.Equal(t, want, categoryTitles(typed)[0], typed)
	}
}

func TestPagesHaveNamespaces(t *testing.T) {
	for typed, want := range map[string]wiki.Title{
		"A: b":            {Text: "A:_b"},
		"user talk:Ada/x": {Namespace: 3, Text: "Ada/x"},
		"Image:A.png":     {Namespace: 6, Text: "A.png"},
		"{{ns:100}}:Art":  {Namespace: 100, Text: "Art"},
		"{{ns:0}}:Help:A": {Text: "Help:A"},
	} {
		assert.Equal(t, want, pageTitles(typed)[0], typed)
	}
}

func FuzzTyped(f *testing.F) {
	for _, typed := range []string{"", "Category:", "A/B? 100%", "https://h/wiki/X:y?title=%", "[[a|b]]", "{{ns:99999999999}}:a"} {
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		require.NotContains(t, categoryTitles(typed), "")
		for _, title := range pageTitles(typed) {
			require.NotEmpty(t, title.Text)
		}
		if title := underscored(typed); title != "" && utf8.ValidString(typed) {
			require.Equal(t, title, categoryTitles("https://example.org/wiki/Category:" + url.PathEscape(title))[0])
		}
	})
}
