package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/web"
)

// settingsWithAddress is a LocalSettings.php that says where a wiki's pages are. Nothing visits them.
const settingsWithAddress = `<?php $wgServer = 'https://wiki.example'; $wgArticlePath = '/wiki/$1';`

// TestThePage uses the keyboard alone.
func TestThePage(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)>`
	s, small, science := newSite(t, embedded), smallWiki(t), emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139)
	require.NoError(t, science.Populate(t.Context(), 1))
	science.save(samplewiki.Category(markup), "Units")
	science.save(samplewiki.Article(markup), markup)
	science.save(samplewiki.Article("Raman scattering"), "Quantum_mechanics", "Experiments_in_optics", "Spectroscopy")
	for title := range strings.SplitSeq("Absorption band,Birefringence,Chemiluminescence,Circular dichroism,Fluorescence,Fraunhofer lines,"+
		"Liquid crystal,Phosphorescence,Photochromism,Refractive index,Spectral line,Stokes shift,Zeeman effect", ",") {
		science.save(samplewiki.Article(title), "Optics", "Spectroscopy")
	}
	for name, w := range map[string]*wiki{"lifewiki": small, "sciencewiki": science} {
		s.set("wiki."+name, keys{"database": w.name, "host": w.server.Addr(), "user": w.reader, "password": readerPassword, "audit_period": "2s"})
	}
	s.set("wiki.sciencewiki", keys{"local_settings": s.write("science.php", settingsWithAddress)})
	s.start()
	s.awaitPass("lifewiki")
	s.awaitPass("sciencewiki")
	b := newBrowser(t)
	b.open("http://" + s.httpAddress)
	b.await("#wikis .name", "lifewiki|sciencewiki")
	b.choose("#wikis a", "sciencewiki")
	b.choose("a.button", "Explore")
	b.await(".chips", "Acoustics")
	b.review("start")

	// Search: a slip, completion, and a second category.
	b.search("Optiks")
	b.await(".chips", "Optics")
	b.press(strings.Repeat(kb.Backspace, 6) + "phys")
	b.await("[role=option]", "Physicists|Physics|Physics stubs")
	b.press(kb.ArrowDown + kb.ArrowDown)
	b.review("completion")
	b.press(kb.Enter)
	total := func(parameters ...string) string {
		return fmt.Sprint(s.pagesUnder("sciencewiki", parameters...).Total, " pages")
	}
	b.await("#total", total("category", "Physics"))
	b.choose("#pages .more", "Show more")
	testenv.Eventually(t, "more pages", func() error {
		return unless(b.eval("document.querySelectorAll('#pages .page').length") == "200", "not yet")
	})

	// Unfold, down to a cycle and to titles that look like markup.
	for _, category := range []string{"Physics", "Measurement", "Units", "Standards", markup} {
		b.choose("#tree summary", category)
	}
	b.await("#tree .loop", "Measurement")
	b.choose("#tree .page", markup)
	b.await("#why bdi", "Physics|Measurement|Units|"+markup+"|"+markup)
	require.Equal(t, "null", b.eval("document.querySelector('main img')"))
	b.review("tree")

	b.search(kb.Tab + "Chemistry" + kb.Enter)
	b.await("#total", total("category", "Physics", "category", "Chemistry"))
	b.choose("#pages .page", "Raman scattering")
	b.await("#why bdi", "Physics|Quantum mechanics|Chemistry|Spectroscopy|Raman scattering")

	// The address brings it all back, and the downloads hold the same answer.
	b.open(b.eval("location.href") + "&stop_at=Quantum+mechanics&depth=10")
	b.await("#why bdi", "Physics|Optics|Experiments in optics|Chemistry|Spectroscopy|Raman scattering")
	b.choose("#tree summary", "Physics")
	b.await("#tree summary", "Acoustics")
	b.eval("document.activeElement.blur()")
	b.review("explorer")
	require.Contains(t, s.get("/"+b.href("a[download]")), ",0,Raman_scattering\n")
	require.Equal(t, "More options", b.texts(".options:not([open]) summary"), "an address without further options leaves them folded")
	require.Empty(t, b.texts(".own-depth"))

	// A sorted list goes on in its order.
	b.open("http://" + s.httpAddress + "/#/explore?wiki=sciencewiki&category=Physics&namespace=0&sort=title&order=desc")
	b.choose("#pages .more", "Show more")
	sorted := s.pagesUnder("sciencewiki", "category", "Physics", "namespace", "0", "sort", "title", "order", "desc", "limit", "200")
	require.Len(t, sorted.Pages, 200)
	b.awaitExactly("#pages .title", strings.ReplaceAll(strings.Join(titlesOf(sorted.Pages), "|"), "_", " "))

	// A wiki turns unhealthy, moves to the top, and recovers.
	b.choose("nav a", "Farm")
	b.await("#wikis .name", "lifewiki|sciencewiki")
	science.exec("RENAME TABLE recentchanges TO lost")
	b.await("#wikis .name", "sciencewiki|lifewiki")
	b.await("#wikis .bad .condition", "schema unknown")
	b.choose("#wikis a", "sciencewiki")
	b.await("#condition", "check table_prefix")
	b.await(".history .bad", "schema unknown")
	b.await(".plot figcaption", "Lag: ")
	b.review("trouble")
	science.exec("RENAME TABLE lost TO recentchanges")
	b.await(".diagram.good .lit", "Synced")
	b.review("wiki")
	s.daemon.stop()
	b.await("#live", "No connection")
}

// vehicleWiki has a page for each of the explorer's further options to tell from the rest.
func vehicleWiki(t *testing.T) *wiki {
	const talkNamespace, fileNamespace = 1, 6
	w := emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139)
	saveContent := func(title samplewiki.Title, content samplewiki.Content) {
		_, err := w.Save(t.Context(), title, content)
		require.NoError(t, err)
	}
	w.save(samplewiki.Category("Fahrzeuge"))
	w.save(samplewiki.Category("Leer"))
	w.save(samplewiki.Category("Autos"), "Fahrzeuge")
	w.save(samplewiki.Category("Rennwagen"), "Autos")
	saveContent(samplewiki.Category("Wartung"), samplewiki.Content{Categories: []string{"Fahrzeuge"}, Hidden: true})
	saveContent(samplewiki.Category("Kraftwagen"), samplewiki.Content{RedirectTo: samplewiki.Category("Autos")})
	w.save(samplewiki.Article("Trabant"), "Autos")
	w.save(samplewiki.Article("Käfer"), "Autos")
	saveContent(samplewiki.Article("VW 1200"), samplewiki.Content{Categories: []string{"Autos"}, RedirectTo: samplewiki.Article("Käfer")})
	w.save(samplewiki.Article("Silberpfeil"), "Rennwagen")
	w.save(samplewiki.Article("Zeppelin"), "Wartung")
	w.save(samplewiki.Title{Namespace: fileNamespace, Text: `"A/B" $& 100%?.jpg`}, "Autos")
	w.save(samplewiki.Title{Namespace: talkNamespace, Text: "Käfer"}, "Exzellent")
	w.exec("UPDATE page SET page_len = CASE page_title WHEN 'Trabant' THEN 3000 WHEN 'Silberpfeil' THEN 2000 WHEN 'Käfer' THEN 1000 ELSE 20 END")
	return w
}

func TestThePageWithMoreOptions(t *testing.T) {
	t.Parallel()
	s, vehicles, bare := newSite(t, embedded), vehicleWiki(t), smallWiki(t)
	bare.exec("DROP TABLE page_props")
	for name, w := range map[string]*wiki{"autowiki": vehicles, "barewiki": bare} {
		s.set("wiki."+name, keys{"database": w.name, "host": w.server.Addr(), "user": w.reader, "password": readerPassword})
	}
	s.set("wiki.autowiki", keys{
		"local_settings":  s.write("auto.php", settingsWithAddress+"$wgLanguageCode = 'de';"),
		"namespace_names": "1:Diskussion, 6:Datei, 14:Kategorie",
	})
	s.start()
	s.awaitPass("autowiki")
	s.awaitPass("barewiki")
	b := newBrowser(t)
	explorer := "http://" + s.httpAddress + "/#/explore?"
	const results = "#pages .title"

	// A redirect is marked in completion, followed, and owned up to. So is an empty category.
	b.open(explorer + "wiki=autowiki&category=Leer")
	b.await("#notes", "empty")
	b.enter("[name=category]", "Kraft")
	b.awaitExactly("[role=option]", "Kraftwagen redirects to Autos")
	b.press(kb.ArrowDown + kb.Enter)
	b.awaitExactly(results, `Kategorie:Rennwagen|Trabant|Käfer|VW 1200|Silberpfeil|Datei:"A/B" $& 100%?.jpg`)
	b.await("#notes", "Autos")
	require.Equal(t, "Note", b.texts("#notes strong"))
	require.Equal(t, "VW 1200", b.texts("#pages .page:has(.mark) .title"))
	b.choose("#pages .page", "Silberpfeil")
	b.await("#why bdi", "Autos|Rennwagen|Silberpfeil")
	b.choose("#tree summary:has(.mark)", "Kraftwagen")
	b.await("#tree .followed", "Autos")
	b.review("redirect")

	// Results lead to the wiki.
	require.Equal(t, "https://wiki.example/wiki/VW_1200?redirect=no", b.href("#pages li:has(.mark) a"))
	require.Equal(t, "https://wiki.example/wiki/Datei:%22A/B%22_%24%26_100%25%3F.jpg", b.href("#pages li:last-child a"))
	for _, address := range []string{"javascript:alert('$1')", "data:text/html,$1", "//wiki.example/$1", "https://$1/"} {
		b.eval(fmt.Sprintf("import('./page/site.js').then(m => document.querySelector('footer').replaceChildren("+
			"%[1]q + ' gives [' + m.pageAddress({article_url: %[1]q}, {namespace: 0, title: 'A'}) + ']'))", address))
		b.awaitExactly("footer", address+" gives []")
	}

	// Each option changes the answer.
	b.open(explorer + "wiki=autowiki&category=Fahrzeuge")
	b.await(results, "Zeppelin")
	b.pick("[name=namespace]", "Datei")
	b.awaitExactly(results, `Datei:"A/B" $& 100%?.jpg`)
	b.choose(".options summary", "More options")
	b.pick("[name=prefixes]", "Local")
	b.await(".options summary", "1 in use")
	testenv.Eventually(t, "a local prefix in the download", func() error {
		titles := s.get("/" + b.href(".summary a[download$=txt]"))
		return unless(strings.HasPrefix(titles, "Datei:"), "it has %q", titles)
	})
	b.pick("[name=namespace]", "Articles")
	b.awaitExactly(results, "Trabant|Käfer|VW 1200|Silberpfeil|Zeppelin")
	b.pick("[name=hidden]", "Skip")
	b.awaitExactly(results, "Trabant|Käfer|VW 1200|Silberpfeil")
	b.pick("[name=redirects]", "Only redirects")
	b.awaitExactly(results, "VW 1200")
	b.pick("[name=redirects]", "Leave out")
	b.awaitExactly(results, "Trabant|Käfer|Silberpfeil")
	b.enter("[name=title]", "(")
	b.await(".notice.bad", "(")
	b.enter("[name=title]", "^[KS]")
	b.awaitExactly(results, "Käfer|Silberpfeil")
	b.enter("[name=title]", "")
	b.enter("[name=min_size]", "1500")
	b.awaitExactly(results, "Trabant|Silberpfeil")
	b.enter("[name=max_size]", "2500")
	b.awaitExactly(results, "Silberpfeil")
	b.enter("[name=min_size]", "")
	b.enter("[name=max_size]", "")
	b.enter("[name=talk_category]", "Exzellent"+kb.Enter)
	b.awaitExactly(results, "Käfer")
	b.enter("[name=talk_category]", "")
	b.enter("[name=talk_exclude]", "Exzellent"+kb.Enter)
	b.awaitExactly(results, "Trabant|Silberpfeil")
	b.enter("[name=talk_exclude]", "")
	b.pick("[name=sort]", "Size")
	b.awaitExactly(results, "Käfer|Silberpfeil|Trabant")
	b.pick("[name=order]", "Descending")
	b.pick("[name=via]", "Show")
	b.awaitExactly("#pages .facts span", "3,000 bytes|depth 2|via Autos|2,000 bytes|depth 3|via Rennwagen|1,000 bytes|depth 2|via Autos")
	b.enter(".own-depth", "2")
	b.awaitExactly(results, "Trabant|Käfer")

	// The address brings them all back, unfolded. The tree's files go as far as the search.
	b.open(b.eval("location.href"))
	b.awaitExactly("#pages .facts span", "3,000 bytes|depth 2|via Autos|1,000 bytes|depth 2|via Autos")
	b.await(".options[open] summary", "6 in use")
	b.choose("#tree summary", "Fahrzeuge")
	b.await("#tree summary", "Autos|Wartung")
	b.review("options")
	for _, suffix := range []string{"csv", "txt", "dot", "json"} {
		require.Contains(t, s.get("/"+b.href("#tree-downloads a[download$="+suffix+"]")), "Rennwagen", suffix)
	}
	b.open(explorer + "wiki=autowiki&category=Autos&category=Fahrzeuge|1&match=any")
	b.await(".options[open] summary", "More options")
	b.await(results, "Silberpfeil")
	require.NotContains(t, b.texts(results), "Zeppelin")
	b.pick("#tree-downloads select", "Fahrzeuge")
	tree := s.get("/" + b.href("#tree-downloads a[download$=txt]"))
	require.Contains(t, tree, "Wartung")
	require.NotContains(t, tree, "Rennwagen")

	// A category of talk pages is a question by itself.
	b.open(explorer + "wiki=autowiki&talk_category=Exzellent")
	b.awaitExactly("#pages .page", "Käfer")
	b.review("talk")

	// A slip is mended without the loss of its depth.
	b.open(explorer + "wiki=autowiki&category=Fahrzeuke|1")
	b.choose(".chips button", "Fahrzeuge")
	b.awaitExactly(results, "Kategorie:Autos|Kategorie:Wartung")

	// What a wiki cannot support is refused until it is cleared, and then disabled.
	b.open(explorer + "wiki=barewiki&category=Plants&hidden=skip")
	b.await(".notice.bad", "hidden")
	b.pick("[name=hidden]", "Enter")
	b.await(results, "Oak")
	b.awaitExactly(".reason", "This wiki’s data does not mark hidden categories.")
	require.Equal(t, "hidden", b.eval("[...document.querySelectorAll('[disabled]')].map(e => e.name)"))
	require.Equal(t, "null", b.eval("document.querySelector('.visit')"), "the wiki's address is not known")
	b.review("lacking")
}

func TestThePageAsksForTheToken(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded).set("http", keys{"token": "sesame"}), smallWiki(t)
	s.follow(w)
	b := newBrowser(t)
	address := "http://" + s.httpAddress + "/#/explore?wiki=" + w.name + "&category=Plants"
	b.open(address)
	b.await("form.token", "needs a token")
	b.review("token")
	b.press("barley\r")
	b.await("form.token", "That token is wrong")
	b.press("sesame\r")
	b.await("main", "Oak")
	b.open(address)
	b.await("main", "Oak")

	b.eval("URL.createObjectURL = (file) => { file.text().then((text) => document.querySelector('footer').append(text)); return '#'; }")
	b.eval("HTMLAnchorElement.prototype.click = () => {}")
	b.choose("a[download]", "CSV")
	b.await("footer", ",0,Oak\n")
}

// statusList is a farm that has nothing but statuses.
type statusList struct {
	web.Farm
	wikis  []status.Wiki
	actors []status.Actor
}

func (f statusList) Statuses() []status.Wiki { return f.wikis }
func (f statusList) Actors() []status.Actor  { return f.actors }
func (statusList) Routes() []web.Route       { return nil }
func (statusList) Metrics() http.Handler     { return nil }

func TestThePageWithAThousandWikisBehindAProxy(t *testing.T) {
	t.Parallel()
	farm := statusList{actors: []status.Actor{
		{Kind: "client", Name: "aawiki", State: fsm.Synced, LagSeconds: new(0.2), SetAside: 2},
		{Kind: "subscriber", Name: "mirror", State: fsm.Updating, Pending: 1200, Condition: &fsm.Condition{Reason: "refused", Message: "status 500"}},
	}}
	for i := range 1000 {
		name := fmt.Sprintf("%c%cwiki%s", 'a'+i/2/26, 'a'+i/2%26, []string{"", "source"}[i%2])
		farm.wikis = append(farm.wikis, status.Wiki{Wiki: name, State: fsm.Synced, Arcs: int64(200_000_000 / (1 + i*7919%1000)), LagSeconds: new(float64(i*37%20) / 10)})
	}
	farm.wikis[999].Condition, farm.wikis[999].LagSeconds = &fsm.Condition{Reason: "database unreachable", Message: strings.Repeat("no answer ", 30)}, new(754.0)
	farm.wikis[500].Condition = &fsm.Condition{Reason: fsm.ReasonPaused, Message: "paused by an operator"}
	farm.wikis[250].State, farm.wikis[250].Import, farm.wikis[250].LagSeconds = fsm.Importing, &status.Import{Pages: 42, TotalPages: 100}, nil
	server := httptest.NewServer(http.StripPrefix("/tools/sync", web.Handler(farm)))
	t.Cleanup(server.Close)
	b := newBrowser(t)
	b.open(server.URL + "/tools/sync/")
	b.await("#wikis .name", "Wiki|tfwikisource|jqwiki|evwiki|aawiki|")
	b.await("#wikis .condition", "42% imported")
	b.await("#others .name", "mirrorsubscriber|aawikiclient")
	require.Equal(t, "true", b.eval("document.querySelector('#others').offsetTop < document.querySelector('#wikis').offsetTop"), "trouble comes first")
	b.review("farm")
	b.choose("#wikis .more", "Show all 1,000")
	b.await("#wikis .name", "|tewikisource|tfwiki")
	b.search("aawiki")
	require.Equal(t, "2", b.eval("document.querySelectorAll('#wikis tbody tr').length"))
	b.await("#others .condition", "2 changes set aside")
	b.review("filtered")
}
