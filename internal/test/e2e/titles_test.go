package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// confusingWiki has pages that a careless reading of a title takes for each other.
func confusingWiki(t *testing.T) *wiki {
	w := emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139)
	for category, member := range map[string]string{
		"Boats": "Canoe", "İz": "Dotted", "Iz": "Dotless", "Fish_&_chips": "Cod", "Bäume": "Linde", "Owls": "Barn_owl", "Gulls": "Ivory_gull",
	} {
		w.save(samplewiki.Category(category))
		w.save(samplewiki.Article(member), category)
	}
	_, err := w.Save(t.Context(), samplewiki.Category("Vessels"), samplewiki.Content{RedirectTo: samplewiki.Category("Boats")})
	assert.NoError(t, err)
	for _, category := range []string{"Türme", "Künste", "Portale"} {
		w.save(samplewiki.Category(category))
	}
	w.save(samplewiki.Title{Namespace: 6, Text: "Turm.png"}, "Türme")
	w.save(samplewiki.Category("Tanz"), "Künste")
	w.save(samplewiki.Title{Namespace: 100, Text: "Tanz"}, "Portale")
	return w
}

func TestQueryNeverAnswersForAnotherPageInSilence(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), confusingWiki(t)
	s.add(w).ok("import", w.name)
	expect := func(want, warning string, arguments ...string) {
		t.Helper()
		r := s.run(append([]string{"query", w.name}, arguments...)...)
		assert.Zero(t, r.exit, "%q: %s", arguments, r.stderr)
		assert.Equal(t, want, r.stdout, arguments)
		if warning == "" {
			assert.NotContains(t, r.stderr, "was taken as", arguments)
		} else {
			assert.Contains(t, r.stderr, warning, arguments)
		}
	}
	const portal = "https://wiki.example/wiki/Portal:Tanz"

	expect("Canoe\n", "Boats", "Vessels")
	expect("Dotless\n", `also has "Category:İz"`, "iz")
	expect("Ivory_gull\n", "", "gulls")
	expect("Cod\n", "", "Fish&nbsp;&amp; chips")
	expect("Linde\n", `"#mw-subcategories" was left out`, "Kategorie:Bäume#mw-subcategories")
	expect("Barn_owl\nIvory_gull\n", "", "Owls", "--any", "Gulls", "--sort", "title")
	expect("Category:Künste\n", "only a category", "--parents", "Tanz")
	expect("{{ns:100}}:Tanz\n", "", "Portale")
	assert.Contains(t, s.fails("query", w.name, "--parents", portal), "namespace_names")
	assert.Contains(t, s.fails("query", w.name, "Türme", "--why", "Datei:Turm.png"), "namespace_names")

	s.set("wiki."+w.name, keys{"namespace_names": "6:Datei, 100:Portal, 100:P"})
	check := func() {
		t.Helper()
		expect("Category:Portale\n", "", "--parents", portal)
		expect("Category:Türme\nFile:Turm.png\n", "", "Türme", "--why", "Datei:Turm.png")
		expect("Datei:Turm.png\n", "", "Türme", "--prefixes", "local")
		expect("Portal:Tanz\n", "", "Portale")
		assert.Contains(t, s.fails("query", w.name, portal), "not a category")
	}
	check()
	s.follow(w)
	check()
}
