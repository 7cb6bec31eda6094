package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// bigCategory has most of the arcs of its wiki.
var bigCategory = samplewiki.Category("Big")

// withBigCategory adds members whose sort keys are in another order than their ids.
func (w *wiki) withBigCategory(members int) *wiki {
	w.save(bigCategory, "Life")
	w.exec(fmt.Sprintf(`INSERT INTO page (page_id, page_namespace, page_title, page_touched, page_latest)
			SELECT 100 + seq, 0, CONCAT('Member_', seq), '20200101000000', 1 FROM seq_1_to_%d;
		INSERT INTO categorylinks (cl_from, cl_to, cl_sortkey) SELECT 100 + seq, 'Big', MD5(seq) FROM seq_1_to_%[1]d`, members))
	return w.age()
}

// bigChanges each leave the graph with work for every member.
var bigChanges = map[string]func(*wiki) error{
	"move":     func(w *wiki) error { return w.Move(w.t.Context(), bigCategory, samplewiki.Category("Large"), true) },
	"deletion": func(w *wiki) error { return w.Delete(w.t.Context(), bigCategory) },
}

func TestAChangeToABigCategoryHoldsNothingUp(t *testing.T) {
	for name, change := range bigChanges {
		t.Run(name, func(t *testing.T) {
			onEach(t, func(t *testing.T, s *site) {
				w := smallWiki(t).withBigCategory(40_000)
				r := s.viaRelay(w)
				s.follow(w)
				creepUntil := func(reached func() bool) {
					for !reached() {
						r.allow(128 << 10)
						r.awaitStarved()
					}
				}
				hasArc := func(a arc.Arc) bool {
					arcs, err := s.readArcs(w.name)
					require.NoError(t, err)
					return slices.Contains(arcs, a)
				}
				firstMember := arc.Arc{Parent: w.id(bigCategory), Child: 101}
				r.allow(0)
				require.NoError(t, change(w))
				creepUntil(func() bool { return !hasArc(firstMember) })
				fresh := arc.Arc{Parent: w.id(samplewiki.Category("Animals")), Child: w.edit()}
				creepUntil(func() bool { return hasArc(fresh) })
				midway := s.status(w.name)
				assert.NotZero(t, midway.Fanouts, "the fresh edit had to wait")
				assert.Less(t, midway.Pending, int64(30_000), "one step has taken on all members")
				s.daemon.stop()

				r.allow(unlimited)
				assert.Contains(t, s.run("query", w.name, "Life", "--count").stderr, "partial answer")
				s.start()
				// To poll the whole graph meanwhile would take most of the server's time.
				s.await(w.name, "the end of the fan-outs", func(w status.Wiki) bool { return w.Fanouts == 0 })
				s.awaitRepair(w)
			}, embedded, double)
		})
	}
}

func TestACategoryWhoseMembersAreOnTheirWayIsNotCalledEmpty(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	s.follow(w)
	s.ok("pause", w.name)
	before := decode[search.Listing](t, s.get("/api/wikis/"+w.name+"/pages?category=Animals"))
	require.NoError(t, w.Move(t.Context(), samplewiki.Category("Animals"), samplewiki.Category("Beasts"), true))
	answer := decode[search.Listing](t, s.get("/api/wikis/"+w.name+"/pages?category=Animals"))
	assert.Equal(t, before.Pages, answer.Pages, "the answer is that of before the move")
	assert.NotEmpty(t, answer.Pages)
}

// BenchmarkBigCategory reports the longest wait of a fresh edit, with the pass delay, and the time to stop,
// while a change to a category of two million members is under way.
func BenchmarkBigCategory(b *testing.B) {
	for name, change := range bigChanges {
		b.Run(name, func(b *testing.B) {
			server := testenv.StartMariaDB(b, "--skip-log-bin", "--innodb-buffer-pool-size=2G")
			s, w := newSite(b, embedded), emptyWiki(b, server, samplewiki.MW139).seed().withBigCategory(2_000_000)
			s.set("sync", keys{"scan_period": "1m"}).add(w).start()
			s.awaitPass(w.name)
			require.NoError(b, change(w))
			var longest time.Duration
			for end := time.Now().Add(time.Minute); time.Now().Before(end); {
				w.edit()
				began, last := time.Now(), lastChange(b, w.db)
				s.await(w.name, "the edit", func(w status.Wiki) bool { return w.Cursor >= last })
				longest = max(longest, time.Since(began))
			}
			began := time.Now()
			s.daemon.stop()
			b.ReportMetric(time.Since(began).Seconds(), "s/stop")
			b.ReportMetric(longest.Seconds(), "s/slowest-edit")
			b.Logf("after a minute: %+v", s.status(w.name))
		})
	}
}
