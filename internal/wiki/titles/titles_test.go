package titles

import (
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki"
)

// pages is a wiki with these titles, written as [wiki.Title.String] writes them.
type pages []string

func (p pages) Has(title wiki.Title) (bool, error) {
	isHidden := title.Namespace == 0 && (&Site{}).split(title.Text).kind == knownPrefix
	return !isHidden && slices.Contains(p, title.String()), nil
}

func (p pages) HasCategoryFrom(prefix string) (bool, error) {
	return slices.ContainsFunc(p, func(title string) bool { return strings.HasPrefix(title, "Category:"+prefix) }), nil
}

const germanInfo = `{"query": {
	"general": {"lang": "de", "generator": "MediaWiki 1.43.1", "case": "first-letter", "server": "//de.example.org", "articlepath": "/wiki/$1"},
	"namespaces": {
		"0": {"id": 0, "name": "", "case": "first-letter"},
		"2": {"id": 2, "name": "Benutzer", "canonical": "User", "case": "first-letter"},
		"6": {"id": 6, "name": "Datei", "canonical": "File", "case": "first-letter"},
		"14": {"id": 14, "name": "Kategorie", "canonical": "Category", "case": "first-letter"},
		"101": {"id": 101, "name": "Portal Diskussion", "canonical": "Portal talk", "case": "case-sensitive"}},
	"namespacealiases": [{"id": 2, "alias": "Benutzerin"}]}}`

func germanSite(t testing.TB) *Site {
	site, err := FromSiteInfo([]byte(germanInfo))
	require.NoError(t, err)
	return site
}

// example is a text, the wiki's pages, of which the first is to be found, and a part of the note, if one is due.
type example struct {
	site  *Site
	typed string
	has   string
	note  string
}

func (e example) check(t *testing.T, find func(*Site, string, Lookup) (Match, error)) {
	t.Helper()
	has := pages(strings.Split(e.has, " "))
	match, err := find(e.site, e.typed, has)
	require.NoError(t, err, e.typed)
	assert.True(t, match.Found, e.typed)
	assert.Equal(t, has[0], match.Title.String(), e.typed)
	if e.note == "" {
		assert.Empty(t, match.Notes, e.typed)
	} else {
		assert.Contains(t, strings.Join(match.Notes, "\n"), e.note, e.typed)
	}
}

func TestFindCategory(t *testing.T) {
	german, turkish := germanSite(t), &Site{Language: "tr", Case: FirstLetter}
	sensitive, old := &Site{Case: CaseSensitive}, &Site{Version: "1.39.17", Case: FirstLetter}
	for _, e := range []example{
		{nil, "  Rock  'n'_ roll\u200e\n", "Category:Rock_'n'_roll", ""},
		{nil, "a\u180e\u00a0b&nbsp;c&rlm;", "Category:A_b_c", ""},
		{nil, "R&amp;B &#39;n&#x27;", "Category:R&B_'n'", ""},
		{nil, "Cut&copy", "Category:Cut&copy Category:Cut©", ""},
		{nil, "A&notes;", "Category:A&notes;", ""},
		{nil, "cafe&#x301;", "Category:Café", ""},
		{nil, "Café", "Category:Cafe\u0301", "normal form"},
		{nil, "[[:Category:A b|text]]", "Category:A_b", ""},
		{nil, "[[Music]]", "Category:Music", "prefix of a category"},
		{nil, "Kategorie:Physik", "Category:Physik", ""},
		{nil, "Kategorie:Physik", "Category:Physik Category:Kategorie:Physik", "also has"},
		{nil, "Category:A", "Category:A Category:Category:A", ""},
		{nil, "Help:Contents", "Category:Help:Contents Help:Contents", ""},
		{nil, "Star Trek: Voyager", "Category:Star_Trek:_Voyager Category:Voyager", ""},
		{nil, "100%", "Category:100%", ""},
		{nil, "100%AB", "Category:100%AB", ""},
		{nil, "Caf%C3%A9", "Category:Café", ""},
		{nil, "Kategorie:Vögel #mw-pages", "Category:Vögel", `"#mw-pages" was left out`},
		{nil, "C#", "Category:C#", "allows no #"},

		{nil, "https://h/wiki/Category:C++#Pages", "Category:C++ Category:C", ""},
		{nil, "https://h/wiki/Category:C%23", "Category:C", "left out"},
		{nil, "https://h/wiki/Category:A/B%3F", "Category:A/B? Category:A/B", ""},
		{nil, "https://h/wiki/Category:A/B?", "Category:A/B?", "question mark"},
		{nil, "https://h/wiki/Category:A?action=edit", "Category:A", ""},
		{nil, "//h/w/Category%3AAT%26T", "Category:AT&T", ""},
		{nil, "http://h/w/index.php?oldid=3&title=Category:100%25&x=y", "Category:100%", ""},
		{nil, "http://h/index.php?title=Category:A+b", "Category:A_b", ""},
		{nil, "http://h/index.php?title=Category:C++", "Category:C Category:C++", `also has "Category:C++"`},
		{nil, "https://h/wiki/Flokkur:Musik", "Category:Musik", `"Flokkur" is not known`},
		{german, "https://de.m.example.org/wiki/Kategorie:Musik", "Category:Musik", ""},
		{german, "https://fr.example.org/wiki/Category:Musik", "Category:Musik", "fr.example.org"},
		{german, "Catégorie:Musik", "Category:Musik", `"Catégorie" is not known`},
		{&Site{ArticleURL: "https://h/$1"}, "https://h/index.php/Category:A/wiki/B", "Category:A/wiki/B", ""},

		{nil, "category : iPod", "Category:iPod Category:IPod", `also has "Category:IPod"`},
		{nil, "IPod", "Category:IPod Category:iPod", ""},
		{nil, "IPod", "Category:iPod", "first letter"},
		{german, "iPod", "Category:IPod Category:iPod", "also has"},
		{sensitive, "iPod", "Category:iPod Category:IPod", ""},
		{sensitive, "oak", "Category:Oak", "first letter"},
		{nil, "insects", "Category:Insects", ""},
		{nil, "ince", "Category:Ince Category:İnce", `also has "Category:İnce"`},
		{nil, "ince", "Category:Ince Category:İzmir", "language is not known"},
		{nil, "ince", "Category:İnce", "language is not known"},
		{german, "ince", "Category:Ince Category:İnce", ""},
		{turkish, "ince", "Category:İnce Category:Ince", ""},
		{turkish, "ınce", "Category:Ince Category:İnce", ""},
		{turkish, "ince", "Category:Ince", "first letter"},
		{german, "ßa", "Category:Ssa", ""},
		{german, "ßa", "Category:ßa", ""},
		{german, "ǆa", "Category:ǅa Category:Ǆa", "also has"},
		{german, "ანა", "Category:ანა", ""},
		{old, "ßa", "Category:SSa Category:Ssa", "also has"},
		{old, "ანა", "Category:Ანა", ""},
	} {
		e.check(t, (*Site).FindCategory)
	}
}

func TestFindPage(t *testing.T) {
	german := germanSite(t)
	for _, e := range []example{
		{nil, "A: b", "A:_b", ""},
		{nil, "user talk:Ada/x", "User_talk:Ada/x", ""},
		{nil, "Image:A.png", "File:A.png", ""},
		{nil, "{{ns:100}}:Art", "{{ns:100}}:Art", ""},
		{nil, ":oak", "Oak Category:Oak", ""},
		{nil, "oak", "Category:Oak", "only a category"},
		{nil, "Kategorie:A", "Category:A Kategorie:A", "also has"},
		{german, "DATEI:steg.jpg", "File:Steg.jpg", ""},
		{german, "Benutzerin:Ada", "User:Ada", ""},
		{german, "portal talk:a", "{{ns:101}}:a {{ns:101}}:A", ""},
		{german, "Categoria:A", "Categoria:A Category:A", ""},
		{&Site{ArticleURL: "https://h/view/$1"}, "https://h/view/A/B:C", "A/B:C B:C", ""},
	} {
		e.check(t, (*Site).FindPage)
	}
}

func TestAnUnknownPrefixIsNotGuessed(t *testing.T) {
	has := pages{"Category:Musik", "Category:Portal:Musik", "{{ns:100}}:Musik"}
	for _, typed := range []string{"https://h/wiki/Portal:Musik", "[[Portal:Musik]]"} {
		match, err := new(Site).FindPage(typed, has)
		require.NoError(t, err)
		assert.False(t, match.Found)
		assert.Contains(t, match.Notes[0], "namespace_names")
	}
	match, err := germanSite(t).FindCategory("https://de.example.org/wiki/Genre:Musik", has)
	require.NoError(t, err)
	assert.False(t, match.Found, "all prefixes are known, so this is an article")
}

func TestInvalidAndMissingTitles(t *testing.T) {
	var site *Site
	for _, typed := range []string{
		"", " _", "\xff", "#a", "Category:", "[[]]", strings.Repeat("x", 256), strings.Repeat("x", 3000),
		"https://h/wiki/Category:%FF", "https://h/w/index.php?curid=3", "https://h/wiki/Help:A", "file:a.png",
	} {
		_, err := site.FindCategory(typed, pages{"File:A.png"})
		assert.ErrorAs(t, err, new(InvalidError), "%q", typed)
	}
	for _, typed := range []string{"a\x00b", "%", "a\r\nb", "Help:A", "%FF"} {
		match, err := site.FindCategory(typed, pages{"Category:A_b"})
		require.NoError(t, err)
		assert.Equal(t, Match{Title: wiki.Category(typed)}, match)
	}
}

type brokenLookup struct{ pages }

func (brokenLookup) Has(wiki.Title) (bool, error) { return false, errors.ErrUnsupported }

func TestAFailedLookupIsNoMissingPage(t *testing.T) {
	_, err := new(Site).FindPage("A", brokenLookup{})
	assert.ErrorIs(t, err, errors.ErrUnsupported)
}

func TestBeginnings(t *testing.T) {
	for typed, want := range map[string][]string{
		"":           {""},
		"Kategorie:": {""},
		"red ":       {"Red_", "red_"},
		"1":          {"1"},
	} {
		beginnings, err := germanSite(t).Beginnings(typed)
		require.NoError(t, err)
		assert.Equal(t, want, beginnings, typed)
	}
}

func TestPrefixesAndNames(t *testing.T) {
	var unknown *Site
	german := germanSite(t).Merge(Named([]Namespace{{ID: 6, Name: "Bild"}, {ID: 102, Name: "Mein Buch"}}))
	assert.Equal(t,
		[]string{"", "File:", "Datei:", "Help:", "Portal_Diskussion:", "Mein_Buch:", "{{ns:100}}:", "File:"},
		[]string{
			german.Prefix(0, true), german.Prefix(6, false), german.Prefix(6, true), german.Prefix(12, true),
			german.Prefix(101, false), german.Prefix(102, true), german.Prefix(100, true), unknown.Prefix(6, true),
		})
	assert.Subset(t, german.Names(), map[int]string{0: "", 6: "Datei", 12: "Help", 102: "Mein_Buch"})
	assert.Len(t, unknown.Names(), 16)
	example{german, "bild:A", "File:A", ""}.check(t, (*Site).FindPage)
}

func TestSiteInfo(t *testing.T) {
	german := germanSite(t)
	assert.Equal(t, "https://de.example.org/wiki/$1", german.ArticleURL)
	version1, err := FromSiteInfo([]byte(strings.NewReplacer(`"name"`, `"*"`, `"alias"`, `"*"`).Replace(germanInfo)))
	require.NoError(t, err)
	assert.Equal(t, german, version1)

	encoded, err := json.Marshal(german)
	require.NoError(t, err)
	var decoded Site
	require.NoError(t, json.Unmarshal(encoded, &decoded))
	assert.Equal(t, german, &decoded)

	_, err = FromSiteInfo([]byte(`{"error": {"code": "readapidenied"}}`))
	require.ErrorContains(t, err, "readapidenied")
	_, err = FromSiteInfo([]byte(`<html>`))
	require.ErrorContains(t, err, "not MediaWiki's")
	assert.Empty(t, ArticleURL("javascript:alert(1)", "/$1"))
}

func FuzzFind(f *testing.F) {
	for _, typed := range []string{"", "Category:", "A/B? 100%", "https://h/wiki/X:y?title=%", "[[a|b]]", "{{ns:99999999999}}:a", "ß&#0;#"} {
		f.Add(typed)
	}
	sites := []*Site{nil, germanSite(f)}
	f.Fuzz(func(t *testing.T, typed string) {
		for _, site := range sites {
			for _, find := range []func(string, Lookup) (Match, error){site.FindCategory, site.FindPage} {
				match, err := find(typed, pages{})
				if err != nil {
					require.ErrorAs(t, err, new(InvalidError))
					continue
				}
				require.False(t, match.Found)
				require.NotEmpty(t, match.Title.Text)
				require.True(t, utf8.ValidString(match.Title.Text))
			}
			beginnings, err := site.Beginnings(typed)
			require.Equal(t, err == nil, len(beginnings) > 0)
		}
		// A category is found by its own address.
		title := underscored(typed)
		if title != "" && len(title) <= maxTitle && utf8.ValidString(typed) {
			match, err := sites[0].FindCategory("https://h/wiki/Category:"+url.PathEscape(title), pages{"Category:" + title})
			require.NoError(t, err)
			require.True(t, match.Found)
		}
	})
}
