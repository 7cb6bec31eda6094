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
	require.Contains(t, s.get("/"+b.eval("document.querySelector('a[download]').getAttribute('href')")), ",0,Raman_scattering\n")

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
