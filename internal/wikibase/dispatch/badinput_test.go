package dispatch

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

func spoilt(e edit, spoil func(*change.Row)) change.Row {
	row := e.Row()
	spoil(&row)
	return row
}

func TestAnUnreadableChangeAffectsEveryUse(t *testing.T) {
	for name, spoil := range map[string]func(*change.Row){
		"no JSON":         func(r *change.Row) { r.Info = "\xff{'" },
		"a later version": func(r *change.Row) { r.Info = strings.Replace(r.Info, `Version\":1`, `Version\":2`, 1) },
		"a broken time":   func(r *change.Row) { r.Time = "') OR 1 -- " },
		"an unknown type": func(r *change.Row) { r.Type = "wikibase-item~fold" },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFarm(t)
			applied, byID := f.client("applied", "mode = apply"), f.client("byid", "notification_job = ChangeNotification")
			notified, linked := f.client("notified"), f.client("linked", "mode = apply")
			for _, c := range []wikibasetest.Client{applied, byID, notified} {
				f.repo.Subscribe(c.Name, "Q1", "Q2")
				c.Use(c.AddPage(0, "Statement"), "Q1", "C.P7")
				c.Use(c.AddPage(0, "Description"), "Q1", "D.fr")
				c.Use(c.AddPage(0, "Other_entity"), "Q2", "S")
			}
			linked.AddPage(14, "Linked_page")
			f.repo.Exec("INSERT INTO {wb_items_per_site} VALUES (1, 1, 'linked', 'Category:Linked page')")
			f.repo.AddRows(spoilt(label("Q1"), spoil), label("Q2").Row())
			f.once()

			assert.Equal(t, []string{"Statement", "Description"}, applied.Refreshed())
			assert.Equal(t, []string{"Linked_page"}, linked.Refreshed())
			assert.Equal(t, []string{"Statement", "Description"}, byID.Refreshed(), "the job would fail on the row")
			assert.Equal(t, []uint64{2}, byID.Notified())
			assert.Equal(t, []uint64{1, 2}, notified.Notified())
			params := notified.Lines("SELECT job_params FROM {job}")[0]
			assert.Contains(t, params, `descriptionChanges\":[\"fr\"]`)
			assert.Contains(t, params, `statementChanges\":[\"P7\"]`)
			assert.Empty(t, f.report().SetAside)
		})
	}
}

func TestAHugeChangeBlocksNobody(t *testing.T) {
	f := newFarm(t)
	notified, applied := f.queue("notified", "Q1"), f.client("applied", "mode = apply")
	f.repo.Subscribe("applied", "Q1")
	applied.Use(applied.AddPage(0, "A"), "Q1", "X")
	f.repo.Add(edit{Entity: "Q1", Comment: strings.Repeat("x", 9<<20)})
	f.once()
	assert.Equal(t, upTo(1), notified.Notified())
	assert.Len(t, applied.RecentChanges(), 1)
}

func TestAChangeWithoutAnEntityIsSetAsideAndRetried(t *testing.T) {
	f := newFarm(t)
	c := f.queue("c", "Q1")
	nameless := spoilt(label("Q1"), func(r *change.Row) { r.ObjectID = "?" })
	f.repo.AddRows(nameless, nameless, nameless, label("Q1").Row())
	f.once()
	assert.Equal(t, []uint64{4}, c.Notified())
	assert.Equal(t, 3, f.report().SetAsideCount)

	f.repo.Exec("UPDATE {wb_changes} SET change_object_id = 'Q1' WHERE change_id = 1; DELETE FROM {wb_changes} WHERE change_id = 2")
	stillBroken := status.SetAside{ID: 3, Fault: "change_object_id is no entity id"}
	assert.Equal(t, []status.SetAside{{ID: 1}, stillBroken}, f.report().SetAside)
	retried, broken, err := f.instance().Retry(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []int{1, 1}, []int{retried, broken})
	f.once()
	assert.Equal(t, []uint64{4, 1}, c.Notified())
	assert.Equal(t, []status.SetAside{stillBroken}, f.report().SetAside)
}

func TestTheTablesOfFormat1AreRead(t *testing.T) {
	f := newFarm(t)
	c := f.queue("enwiki", "Q1")
	fixture, err := os.ReadFile("../../../testdata/wikibase/format-1.sql")
	require.NoError(t, err)
	_, err = f.server.Root(t, f.repo.Database).Exec(string(fixture))
	require.NoError(t, err)
	f.repo.Add(repeated(label("Q1"), 8)...)
	f.once()
	assert.Equal(t, []uint64{6, 7, 3, 8}, c.Notified(), "the pending batch, then the gap and the rest")
	d := f.instance()
	notes, err := d.History(t.Context(), "enwiki")
	require.NoError(t, err)
	assert.Equal(t, "database unreachable", notes[0].Reason)
	result, err := d.Prune(t.Context(), 0, 0)
	require.NoError(t, err)
	assert.Equal(t, Pruned{Deleted: 1, HeldBy: "subscriber:mirror"}, result, "1 goes; 2 is set aside, and the rest held")
}

func TestTablesThatCannotBeReadAreLeftAlone(t *testing.T) {
	f := newFarm(t)
	damaged, sound := f.queue("damaged", "Q1"), f.queue("sound", "Q1")
	f.once()
	f.repo.Add(label("Q1"))
	f.repo.Exec("UPDATE {wikisync_clients} SET wc_state = 'x' WHERE wc_site = 'damaged'")
	assert.ErrorContains(t, f.instance().Once(t.Context()), "is damaged; set it to NULL")
	assert.Empty(t, damaged.Notified())
	assert.Equal(t, upTo(1), sound.Notified())

	f.repo.Exec("UPDATE {wikisync_records} SET wr_value = '2' WHERE wr_kind = 'format'")
	assert.ErrorContains(t, f.instance().Once(t.Context()), `has format "2", and this release reads format 1`)

	f.repo.Exec("DROP TABLE {wb_changes}, {wikisync_records}")
	assert.ErrorContains(t, f.instance().Once(t.Context()), "check that [wikibase] repo names a Wikibase repo")
	assert.Empty(t, f.repo.Lines("SHOW TABLES FROM "+f.repo.Database+" LIKE 'wikisync_records'"))
}
