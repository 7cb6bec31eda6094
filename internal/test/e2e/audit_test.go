package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var quickAudit = keys{"audit_period": "100ms"}

// awaitAudit waits for the end of an audit that began after this call.
func (s *site) awaitAudit(name string) (found status.Wiki) {
	s.t.Helper()
	after := time.Now()
	for range 2 {
		found = s.await(name, "an audit", func(w status.Wiki) bool { return w.Audit.Finished != nil && w.Audit.Finished.After(after) })
		after = *found.Audit.Finished
	}
	return found
}

func TestAuditSeesHandWrittenSQL(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.set("sync", quickAudit).follow(w)
		w.exec("UPDATE categorylinks SET cl_to = IF(cl_to = 'Plants', 'Animals', 'Plants') WHERE cl_from IN (?, ?)",
			w.id(samplewiki.Article("Cat")), w.id(samplewiki.Article("Oak")))
		s.awaitRepair(w)
		require.EqualValues(t, 4, s.awaitAudit(w.name).Audit.TotalRepaired)
		require.Contains(t, s.ok("history", w.name), "repaired by the audit: 4")

		// One loop takes another's place, and the original lists neither.
		w.exec("UPDATE categorylinks SET cl_from = ?, cl_to = 'Life' WHERE cl_from = ? AND cl_to = 'Plants'",
			w.id(samplewiki.Category("Life")), w.id(samplewiki.Category("Plants")))
		s.awaitRepair(w)
	}, embedded, double)
}

func TestAuditSeesOtherClients(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.set("sync", quickAudit).follow(w)
		animals, plants := w.id(samplewiki.Category("Animals")), w.id(samplewiki.Category("Plants"))
		cat := w.id(samplewiki.Article("Cat"))
		right, loop := []arc.Arc{{Parent: animals, Child: cat}}, []arc.Arc{{Parent: plants, Child: plants}}
		// Where one arc replaces another, the count gives nothing away.
		for _, c := range []struct {
			name        string
			add, remove []arc.Arc
		}{
			{"an arc removed", nil, right},
			{"a loop removed", nil, loop},
			{"a wrong parent", []arc.Arc{{Parent: plants, Child: cat}}, right},
			{"a loop in place of an arc", []arc.Arc{{Parent: cat, Child: cat}}, right},
			{"a loop moved", []arc.Arc{{Parent: animals, Child: animals}}, loop},
			{"a child that is no page", []arc.Arc{{Parent: animals, Child: 4_000_000_000}}, right},
			{"an island and a lone loop", junk, nil},
			{"a cycle of ids that are no pages", []arc.Arc{{Parent: 700, Child: 701}, {Parent: 701, Child: 700}}, nil},
		} {
			t.Log(c.name)
			s.ok("pause", w.name)
			s.tamper(w.name, c.add, c.remove)
			require.Error(t, s.differs(w.name, w.arcs()))
			s.ok("resume", w.name)
			s.awaitRepair(w)
		}
	}, embedded, double)
}

func TestSchemaMigrationChangesNoArc(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := syntheticWiki(t, 300)
		want := w.arcs()
		s.set("sync", quickAudit).set("sync", keys{"scan_period": "100ms"}).follow(w)
		const fill = "UPDATE categorylinks JOIN linktarget ON lt_namespace = 14 AND lt_title = cl_to SET cl_target_id = lt_id"
		w.exec("ALTER TABLE categorylinks DROP PRIMARY KEY, ADD INDEX cl_from (cl_from)") // lets several rows of a page do without cl_to
		for _, step := range []string{
			"ALTER TABLE categorylinks ADD cl_target_id BIGINT UNSIGNED, ADD INDEX cl_sortkey_id (cl_target_id, cl_type, cl_sortkey, cl_from)",
			fill + " WHERE (cl_from + lt_id DIV 8) % 2",
			"UPDATE categorylinks SET cl_to = '' WHERE cl_target_id IS NOT NULL AND cl_from % 3 = 0",
			fill,
			"ALTER TABLE categorylinks DROP INDEX cl_sortkey, DROP INDEX cl_timestamp, DROP INDEX cl_from, DROP cl_to, ADD PRIMARY KEY (cl_from, cl_target_id)",
		} {
			w.exec(step)
			have := s.awaitAudit(w.name)
			require.Zero(t, have.Audit.TotalRepaired+have.Scan.TotalRepaired, step)
			require.NoError(t, s.differs(w.name, want), step)
		}
		if s.double != nil {
			require.NotContains(t, strings.Join(s.double.Commands(), "\n"), "remove-arcs")
		}
		w.exec("DELETE FROM categorylinks WHERE cl_from = 2")
		s.awaitArcs(w.name, slices.DeleteFunc(want, func(a arc.Arc) bool { return a.Child == 2 }))
	}, embedded, double)
}

func TestLostLinksHoldTheWiki(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := syntheticWiki(t, 3000)
		before := w.arcs()
		require.Greater(t, len(before), 10_000)
		s.set("sync", quickAudit).follow(w)
		w.exec("DELETE FROM categorylinks WHERE cl_from % 4")
		require.Contains(t, s.awaitCondition(w.name, fsm.ReasonHeld), "--force")

		s.daemon.kill()
		s.start()
		for _, command := range []string{"resync", "import", "update"} {
			require.Contains(t, s.fails(command, w.name), "held")
		}
		require.NoError(t, s.differs(w.name, before))
		s.ok("resync", w.name, "--force")
		s.awaitRepair(w)
	}, embedded, double)
}
