package dispatch

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
)

func item(english, german string) string {
	return fmt.Sprintf(`{"type":"item","id":"Q1","labels":{"en":{"value":%q},"de":{"value":%q}},"claims":[]}`, english, german)
}

func (f *farm) relabel(user, language, text string) {
	f.repo.Save(edit{Entity: "Q1", User: user, Comment: "set " + language, Diff: change.Diff{Labels: []string{language}}}, text)
}

func bilingual(f *farm, lines ...string) wikibasetest.Client {
	c := f.client("c", lines...)
	c.Use(c.AddPage(0, "English"), "Q1", "L.en")
	c.Use(c.AddPage(0, "German"), "Q1", "L.de")
	f.repo.Subscribe("c", "Q1")
	f.repo.Store("Q1", 0, item("a", "a"))
	return c
}

func TestAUsersRunIsMerged(t *testing.T) {
	f := newFarm(t, "mode=apply")
	c := bilingual(f)
	f.relabel("Ada", "en", item("b", "a"))
	f.relabel("Ada", "de", item("b", "b"))
	f.relabel("Ada", "de", item("b", "a"))
	f.once()
	assert.Equal(t, []string{"English"}, c.Refreshed(), "the German edits cancel out")
	assert.Equal(t, []string{"English d>Ada set en; set de; set de"}, c.RecentChanges())
}

// interrupt has the only client served by a run that cannot move the position, as if the process had died in between.
func (f *farm) interrupt() {
	f.t.Helper()
	d := f.instance()
	require.NoError(f.t, d.Prepare(f.t.Context()))
	f.repo.Exec("CREATE TRIGGER {refuse} BEFORE UPDATE ON {wb_changes_dispatch} FOR EACH ROW SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'refused'")
	require.ErrorContains(f.t, d.Once(f.t.Context()), "refused")
	f.repo.Exec("DROP TRIGGER {refuse}")
}

func TestARepeatedBatchAddsNothing(t *testing.T) {
	f := newFarm(t, "mode=apply", "null_revisions=true")
	c := bilingual(f)
	f.relabel("Ada", "en", item("b", "a"))
	f.relabel("Ada", "en", item("c", "a"))
	f.interrupt()
	require.Len(t, c.RecentChanges(), 1)
	require.Zero(t, f.repo.Seen("c"))

	// Merged with the others, this would make a change that the client has not had.
	f.relabel("Ada", "de", item("c", "b"))
	f.once()
	assert.Equal(t, []string{"English d>Ada set en; set en", "German d>Ada set de"}, c.RecentChanges())
	assert.Equal(t, []string{"English", "German"}, c.Refreshed())
	assert.Equal(t, []string{"1 2", "2 2"}, c.Lines("SELECT rev_page, COUNT(*) FROM {revision} GROUP BY 1"))
}

func TestARepeatedNotificationIsNotQueuedTwice(t *testing.T) {
	f := newFarm(t)
	c := f.queue("c", "Q1")
	f.repo.Add(label("Q1"), label("Q1"))
	f.interrupt()
	require.Equal(t, upTo(2), c.Notified())
	f.repo.Add(label("Q1"))
	f.once()
	assert.Equal(t, upTo(3), c.Notified())
}

func TestAPendingBatchSurvivesOtherChanges(t *testing.T) {
	t.Run("the revisions have gone", func(t *testing.T) {
		f := newFarm(t, "mode=apply")
		c := bilingual(f)
		f.relabel("Ada", "en", item("b", "a"))
		f.relabel("Ada", "en", item("c", "a"))
		f.interrupt()
		f.repo.Exec("DELETE FROM {revision}")
		f.once()
		assert.Equal(t, []string{"English d>Ada set en; set en", "German d>Ada set en; set en"}, c.RecentChanges())
	})
	t.Run("the mode has changed", func(t *testing.T) {
		f := newFarm(t, "mode=apply")
		c := bilingual(f)
		f.relabel("Ada", "en", item("b", "a"))
		f.relabel("Ada", "en", item("c", "a"))
		f.interrupt()
		f.set("mode=notify").once()
		assert.Equal(t, upTo(2), c.Notified())
	})
}

// useByMany gives a client so many pages that use Q1, through two aspects that overlap.
func useByMany(c wikibasetest.Client, pages int) {
	sequence := testenv.Sequence(pages)
	c.Exec("INSERT INTO {page} (page_id, page_namespace, page_title, page_latest, page_len) SELECT seq, 0, CONCAT('P', seq), seq, 1 FROM " + sequence)
	c.Exec("INSERT INTO {wbc_entity_usage} (eu_entity_id, eu_aspect, eu_page_id) SELECT 'Q1', 'L.en', seq FROM " + sequence + " WHERE seq % 3 > 0")
	c.Exec("INSERT INTO {wbc_entity_usage} (eu_entity_id, eu_aspect, eu_page_id) SELECT 'Q1', 'X', seq FROM " + sequence + " WHERE seq % 3 < 2")
}

func TestAMuchUsedEntityIsWorkedOffInSlices(t *testing.T) {
	f := newFarm(t, "mode=apply")
	c := f.client("c")
	const pages = 4000
	useByMany(c, pages)
	c.Use(1, "Q2", "X")
	f.repo.Subscribe("c", "Q1", "Q2")
	f.repo.Add(edit{Entity: "Q2", Revision: 1, User: "Bo"}, label("Q1"), edit{Entity: "Q2", Revision: 2})

	// Each pass is made by a new instance. The jobs are run in between, so that a repeat would show.
	refreshed, purges := map[string]int{}, 0
	for passes := 0; f.repo.Seen("c") == 0; passes++ {
		require.Less(t, passes, 100)
		d := f.instance()
		_, err := workerOf(d, "c").pass(t.Context())
		require.True(t, err == nil || errors.Is(err, errLocked), err)
		d.Close()
		titles := c.Refreshed()
		require.LessOrEqual(t, len(titles), 1500)
		for _, title := range titles {
			refreshed[title]++
		}
		purges += c.Number("SELECT COUNT(*) FROM {job} WHERE job_cmd = 'htmlCacheUpdate'")
		c.Exec("DELETE FROM {job}")
	}
	assert.Len(t, refreshed, pages)
	assert.Equal(t, 3, refreshed["P1"])
	delete(refreshed, "P1")
	for title, times := range refreshed {
		require.Equal(t, 1, times, title)
	}
	assert.Equal(t, 2+(pages+299)/300, purges)
	assert.Equal(t, []string{"302 300"}, c.Lines("SELECT COUNT(*), MAX(rc_cur_id) FROM {recentchanges}"))
}

func TestTheHookComesBeforeTheEffects(t *testing.T) {
	f := newFarm(t, "mode=apply")
	c := bilingual(f)
	f.relabel("Ada", "en", item("b", "a"))
	d := f.instance()
	d.opts.BeforeApply = func(_ context.Context, w *client.Wiki, changes []*change.Change) error {
		return errors.New(w.Settings.SiteID + " refuses " + changes[0].Entity)
	}
	assert.ErrorContains(t, d.Once(t.Context()), "c refuses Q1")
	assert.Empty(t, c.Refreshed())
	d.opts.BeforeApply = func(context.Context, *client.Wiki, []*change.Change) error { return nil }
	require.NoError(t, d.Once(t.Context()))
	assert.Equal(t, []string{"English"}, c.Refreshed())
}
