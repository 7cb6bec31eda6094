package dispatch

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

func TestEachClientGetsItsChanges(t *testing.T) {
	f := newFarm(t, "batch_size=2")
	a, b, idle := f.queue("a", "Q1", "P1"), f.queue("b"), f.queue("idle")
	badge := edit{Entity: "Q2", Diff: change.Diff{SiteLinks: map[string]change.SiteLink{"b": {Badges: true}}}}
	f.repo.Add(label("Q1"), label("Q2"), sitelink("Q2", "b", "", "X"), badge, sitelink("Q2", "b", "X", "Y"), sitelink("Q1", "b", "Y", ""), label("P1"), label("Q9"))
	f.once()
	f.once()
	assert.Equal(t, []uint64{1, 6, 7}, a.Notified())
	assert.Equal(t, []uint64{3, 5, 6}, b.Notified())
	assert.Empty(t, idle.Notified())
	assert.Equal(t, []string{"EntityChangeNotification -1 ", "EntityChangeNotification -1 "}, a.Lines("SELECT job_cmd, job_namespace, job_title FROM {job}"))
	assert.Equal(t, []string{"a 8 1 NULL", "b 8 1 NULL", "idle 8 1 NULL"},
		f.repo.Lines("SELECT chd_site, chd_seen, chd_touched > '2020', chd_lock FROM {wb_changes_dispatch} ORDER BY 1"))
}

func TestPositionsOfOthersAreHonoured(t *testing.T) {
	f := newFarm(t)
	ahead, off := f.queue("ahead", "Q1"), f.queue("off", "Q1")
	named := f.add(wikibasetest.NewQueue(t, f.server, f.repo.Database, "named"), "site_id = site")
	f.repo.Subscribe("site", "Q1")
	f.repo.Exec("CREATE TABLE {wb_changes_dispatch} (" + repo.Definitions[repo.PositionsTable] + ")")
	f.repo.Exec("INSERT INTO {wb_changes_dispatch} (chd_site, chd_db, chd_seen, chd_disabled) VALUES ('ahead', '', 2, 0), ('off', '', 0, 1)")
	f.repo.Add(repeated(label("Q1"), 3)...)
	f.once()
	assert.Equal(t, []uint64{3}, ahead.Notified())
	assert.Equal(t, upTo(3), named.Notified())
	assert.Empty(t, off.Notified())
	assert.Zero(t, f.repo.Seen("off"))

	f.start()
	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_disabled = 0")
	awaitNotified(t, off, 1, 2, 3)
	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_seen = 1 WHERE chd_site = 'ahead'")
	awaitNotified(t, ahead, 3, 2, 3)
	f.repo.Exec("DELETE FROM {wb_changes_dispatch} WHERE chd_site = 'site'")
	awaitNotified(t, named, 1, 2, 3, 1, 2, 3)
}

func TestOlderReleasesGetTheirJob(t *testing.T) {
	f := newFarm(t)
	old, recent := f.queue("old", "Q1"), f.queue("recent", "Q1")
	old.Exec("CREATE TABLE {templatelinks} (tl_from INT, tl_title BLOB)")
	recent.Exec("CREATE TABLE {templatelinks} (tl_from INT, tl_target_id INT)")
	f.repo.Add(repeated(label("Q1"), 51)...)
	f.once()
	assert.Equal(t, []string{"ChangeNotification", "ChangeNotification"}, old.Lines("SELECT job_cmd FROM {job}"))
	assert.Equal(t, []string{"EntityChangeNotification"}, recent.Lines("SELECT job_cmd FROM {job}"))
	assert.Equal(t, upTo(51), old.Notified())
}

func TestLateCommitsAreDeliveredAcrossRuns(t *testing.T) {
	f := newFarm(t)
	c := f.queue("c", "Q1", "Q2", "Q3")
	_, endLate := f.repo.Begin(label("Q1"))
	_, endNever := f.repo.Begin(label("Q2"))
	f.repo.Add(label("Q3"))
	f.once()
	assert.Equal(t, []uint64{3}, c.Notified())

	endLate(true)
	endNever(false)
	f.repo.Add(label("Q3"))
	f.once()
	f.once()
	assert.Equal(t, []uint64{3, 1, 4}, c.Notified())
}

func TestAnOpenTransactionOutlastsTheLifetimeOfGaps(t *testing.T) {
	f := newFarm(t)
	c := f.queue("c", "Q1")
	_, end := f.repo.Begin(label("Q1"))
	f.repo.Add(label("Q1"), edit{ID: 9, Entity: "Q1"})
	f.once()
	f.repo.Exec("UPDATE {wikisync_clients} SET wc_state = REGEXP_REPLACE(wc_state, '20[0-9][0-9]-', '2001-')")
	f.once()
	cursors, err := f.instance().repo.Cursors(t.Context())
	require.NoError(t, err)
	assert.True(t, cursors["c"].Position.Wants(1))
	assert.False(t, cursors["c"].Position.Wants(5), "an id that nobody has is given up")
	end(true)
	f.once()
	assert.Equal(t, []uint64{2, 9, 1}, c.Notified())
}

func TestOneClientsTroubleDelaysNoOther(t *testing.T) {
	f := newFarm(t)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer silent.Close()
	for i := range 40 { // more than there are slots
		name := fmt.Sprint("silent", i)
		f.repo.Subscribe(name, "Q1")
		f.clients, f.sections = append(f.clients, name), f.sections+fmt.Sprintf("[wiki.%s]\nhost = %s\nuser = root\n", name, silent.Addr())
	}
	sound, broken := f.queue("sound", "Q1"), f.queue("broken", "Q1")
	broken.Exec("RENAME TABLE {job} TO {away}")
	f.repo.Add(label("Q1"))
	d := f.start()
	awaitNotified(t, sound, 1)
	f.repo.Add(label("Q1"))
	awaitNotified(t, sound, 1, 2)

	onlooker := f.instance()
	conditionOfBroken := func() *fsm.Condition {
		report, err := onlooker.Report(t.Context())
		require.NoError(t, err)
		return report.Clients[0].Condition
	}
	await(t, "the trouble to show elsewhere", func() bool { return conditionOfBroken() != nil })
	assert.Equal(t, trouble.SchemaUnknown, conditionOfBroken().Reason)
	broken.Exec("RENAME TABLE {away} TO {job}")
	awaitNotified(t, broken, 1, 2)
	await(t, "the recovery to be noted", func() bool {
		notes, err := d.History(t.Context(), "broken")
		return err == nil && strings.HasPrefix(notes[len(notes)-1].Message, "recovered")
	})
	assert.Nil(t, conditionOfBroken())
}

func TestOnceNamesTheClientsThatFailed(t *testing.T) {
	f := newFarm(t)
	f.unreachable("down", "Q1")
	f.unreachable("unconcerned", "Q2")
	sound := f.queue("sound", "Q1")
	f.repo.Add(label("Q1"))
	assert.ErrorContains(t, f.instance().Once(t.Context()), "could not serve down: cannot reach the database")
	assert.Equal(t, upTo(1), sound.Notified())
	assert.Zero(t, f.repo.Seen("down"))
	assert.EqualValues(t, 1, f.repo.Seen("unconcerned"))
}

func TestPauseHoldsForEveryInstance(t *testing.T) {
	f := newFarm(t)
	paused, other := f.queue("a", "Q1"), f.queue("b", "Q1")
	d := f.start()
	require.NoError(t, d.SetPaused(t.Context(), "a", true))
	f.repo.Add(label("Q1"))
	f.once()
	awaitNotified(t, other, 1)
	assert.Empty(t, paused.Notified())
	assert.Equal(t, fsm.ReasonPaused, f.report().Clients[0].Condition.Reason)
	require.NoError(t, f.instance().SetPaused(t.Context(), "a", false))
	awaitNotified(t, paused, 1)
}

func TestBadSettings(t *testing.T) {
	for text, want := range map[string]string{
		"": "set [wikibase] repo",
		"[wikibase]\nrepo = r\nclients = a, b\n[wiki.b]\nsite_id = a": "the same site id",
		"[wikibase]\nrepo = r\nclients = " + strings.Repeat("w", 33):  "at most 32 bytes",
	} {
		_, err := New(optionsOf(wikibasetest.Config(t, text), (&farm{t: t}).pool()))
		assert.ErrorContains(t, err, want)
	}
}

func TestDispatchOutlastsARestartOfTheRepo(t *testing.T) {
	server := testenv.StartMariaDB(t, "--skip-log-bin")
	f := newFarmOn(t, server)
	elsewhere := f.add(wikibasetest.NewClient(t, testenv.Shared(t), "c"))
	f.repo.Subscribe("c", "Q1")
	f.repo.Add(label("Q1"))
	d := f.start()
	awaitNotified(t, elsewhere, 1)
	server.Stop(t)
	await(t, "the condition", func() bool { return d.Actors(d.LastReport())[0].Condition.Reason == trouble.DatabaseUnreachable })
	server.Restart(t)
	f.repo.Add(label("Q1"))
	awaitNotified(t, elsewhere, 1, 2)
}
