package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/bigwiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// generated is a generated wiki whose dump has been written, with what the generator says of it.
type generated struct {
	*bigwiki.Wiki
	dir       string
	census    bigwiki.Census
	questions []bigwiki.Question
	answers   []bigwiki.Answer
}

// The places of the questions that the benchmark times.
const (
	largeIntersection = iota
	smallTree
)

func generate(t testing.TB, scale float64, dir string) *generated {
	type under = []bigwiki.Category
	w := bigwiki.New(1, scale)
	require.NoError(t, w.Dump(dir))
	topics := under{bigwiki.FirstTopic, bigwiki.SecondTopic}
	g := &generated{Wiki: w, dir: dir, questions: []bigwiki.Question{
		largeIntersection: {Under: topics, Depth: 10},
		smallTree:         {Under: under{w.SmallTree()}, Depth: 10},
		{Under: topics, Depth: 3},
		{Under: topics, Depth: 4, SkipsHidden: true},
		{Under: under{bigwiki.Root}},
		{Under: under{bigwiki.Root}, SkipsHidden: true},
		{Under: under{w.Largest()}, Depth: 1},
		{Under: under{w.Largest(), w.SmallTree()}},
	}}
	g.answers, g.census = w.Answer(g.questions...)
	return g
}

func (g *generated) newSite(t testing.TB) *site {
	return newSite(t, embedded).withDefaults().set("wiki."+bigwiki.Name, keys{"dump": g.dir})
}

func (g *generated) route(number int) string {
	q := g.questions[number]
	parameters := []string{"limit", fmt.Sprint(bigwiki.Listed)}
	if q.Depth > 0 {
		parameters = append(parameters, "depth", fmt.Sprint(q.Depth))
	}
	for _, category := range q.Under {
		parameters = append(parameters, "category", g.CategoryTitle(category))
	}
	if q.SkipsHidden {
		parameters = append(parameters, "hidden", "skip")
	}
	return question(bigwiki.Name, "pages", parameters...)
}

// checkAnswer compares the daemon's answer with the generator's.
func (g *generated) checkAnswer(t testing.TB, number int, body string) {
	listing := decode[search.Listing](t, body)
	require.NotZero(t, g.answers[number].Total)
	require.Equal(t, g.answers[number], bigwiki.Answer{Total: listing.Total, Titles: titlesOf(listing.Pages)}, g.route(number))
	require.False(t, listing.Partial, listing.Warnings)
}

func (g *generated) checkAnswers(s *site) {
	for number := range g.questions {
		g.checkAnswer(s.t, number, s.get(g.route(number)))
	}
	require.EqualValues(s.t, g.census.Arcs, s.status(bigwiki.Name).Arcs)
}

func isSynced(w status.Wiki) bool { return w.State == fsm.Synced }

func TestAGeneratedWikiIsAnsweredExactly(t *testing.T) {
	t.Parallel()
	testenv.SkipIfShort(t)
	g := generate(t, 0.002, t.TempDir())
	s := g.newSite(t)
	s.start()
	s.await(bigwiki.Name, "the import", isSynced)
	g.checkAnswers(s)

	s.daemon.stop()
	s.start()
	g.checkAnswers(s)
	require.Contains(t, s.ok("verify", bigwiki.Name), "equals the wiki")
}
