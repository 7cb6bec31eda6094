package dispatch

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// aged adds a change to Q1 for each age in hours.
func (f *farm) aged(hours ...int) {
	now := time.Now()
	for _, age := range hours {
		f.repo.Add(edit{Entity: "Q1", At: now.Add(-time.Duration(age) * time.Hour)})
	}
}

// prune returns the ids that are left.
func (f *farm) prune(keep, grace time.Duration) string {
	f.t.Helper()
	_, err := f.instance().Prune(f.t.Context(), keep, grace)
	require.NoError(f.t, err)
	return f.left()
}

func (f *farm) left() string {
	return strings.Join(f.repo.Lines("SELECT change_id FROM {wb_changes} ORDER BY 1"), " ")
}

func TestPruningKeepsToItsTimesAndTheSlowestClient(t *testing.T) {
	f := newFarm(t)
	f.queue("a")
	f.queue("b")
	f.aged(90, 80, 70, 60, 50, 40, 1)
	result, err := f.instance().Prune(t.Context(), 0, 0)
	require.NoError(t, err)
	assert.Equal(t, Pruned{HeldBy: "a"}, result, "a missing row means 0")

	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_seen = IF(chd_site = 'a', 7, 4)")
	assert.Equal(t, "2 3 4 5 6 7", f.prune(85*time.Hour, 0))
	assert.Equal(t, "3 4 5 6 7", f.prune(0, 15*time.Hour))
	assert.Equal(t, "5 6 7", f.prune(0, 0))

	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_disabled = 1 WHERE chd_site = 'b'")
	f.repo.Exec("INSERT INTO {wb_changes_dispatch} (chd_site, chd_db, chd_seen) VALUES ('served_elsewhere', '', 5)")
	assert.Equal(t, "6 7", f.prune(0, 0))
	f.repo.Exec("DELETE FROM {wb_changes_dispatch} WHERE chd_site = 'served_elsewhere'")
	assert.Equal(t, "7", f.prune(24*time.Hour, time.Hour))
	upTo, err := f.instance().repo.PrunedUpTo(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 6, upTo)
}

func TestPruningLeavesWhatIsStillWanted(t *testing.T) {
	f := newFarm(t, "notification_job=ChangeNotification")
	c := f.queue("c", "Q2")
	old := time.Now().Add(-time.Hour)
	_, commit := f.repo.Begin(edit{Entity: "Q1", At: old})
	f.repo.AddRows(spoilt(edit{At: old}, func(*change.Row) {}), edit{Entity: "Q2", At: old}.Row())
	f.aged(1, 1, 1, 1, 1)
	f.once()
	commit(true)
	c.Exec("INSERT INTO {job} (job_cmd, job_namespace, job_title, job_params, job_token) VALUES ('wikibase-InjectRCRecords', -1, '', ?, 'claimed')",
		`a:1:{s:6:"change";a:2:{s:2:"id";N;s:4:"info";s:20:"{"change-ids":[4,5]}";}}`)
	d := f.instance()
	require.NoError(t, d.repo.Hold(t.Context(), "live", repo.Hold{Position: feed.Position{Seen: 7}, Until: time.Now().Add(time.Hour)}))
	require.NoError(t, d.repo.Hold(t.Context(), "lapsed", repo.Hold{Until: old}))
	assert.Equal(t, "1 2 3 4 5 8", f.prune(0, 0), "late, set aside, notified, merged twice, held")

	f.once()
	c.Exec("DELETE FROM {job}")
	require.NoError(t, d.repo.Release(t.Context(), "live"))
	assert.Equal(t, "2", f.prune(0, 0))
}

func TestPruningWaitsForAQueueThatCannotBeRead(t *testing.T) {
	f := newFarm(t)
	f.unreachable("down", "Q2")
	f.aged(5, 4)
	f.once()
	_, err := f.instance().Prune(t.Context(), 0, 0)
	assert.ErrorContains(t, err, "nothing is pruned while the jobs of down cannot be read")
	assert.Equal(t, "1 2", f.left())
}

func TestPruningRunsOnATimerEvenWithoutClients(t *testing.T) {
	f := newFarm(t, "prune_period=20ms", "keep_hours=2")
	f.repo.Add(repeated(edit{Entity: "Q1", At: time.Now().Add(-3 * time.Hour)}, 1200)...)
	f.aged(1)
	f.start()
	await(t, "the pruning", func() bool { return f.left() == "1201" })
}
