package receive

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

func (b *bench) siteLinks() []string {
	return b.en.Lines("SELECT ws_site, ws_title, ws_entity FROM {wikisync_sitelinks} ORDER BY 1, 2")
}

func (b *bench) askForTitle(title string) {
	b.en.Exec("INSERT IGNORE INTO {wikisync_sitelinks} (ws_site, ws_title) VALUES ('enwiki', ?)", title)
}

func TestSiteLinksFollowTheirItems(t *testing.T) {
	b, link := newBench(t, ""), pushtest.SiteLink
	b.push(b.event("full", b.repo.Edit("Q1", link("enwiki", "Miller's mill"), link("frwiki", "Moulin"))))
	assert.Equal(t, []string{"enwiki Miller's mill Q1", "frwiki Moulin Q1"}, b.siteLinks())

	b.push(b.event("delta", b.repo.Edit("Q1", link("enwiki", "Mill"), link("frwiki", ""))), b.event("purge", b.repo.Edit("Q2", link("frwiki", "Moulin"))))
	assert.Equal(t, []string{"enwiki Mill Q1", "frwiki Moulin Q2"}, b.siteLinks())

	b.push(b.event("full", b.repo.Delete("Q1")), b.event("full", b.repo.Redirect("Q2", "Q3")))
	assert.Empty(t, b.siteLinks())
	b.push(b.event("full", b.repo.Restore("Q1")))
	assert.Equal(t, []string{"enwiki Mill Q1"}, b.siteLinks())
	assert.Equal(t, b.repo.Lines("SELECT page_latest FROM {page} WHERE page_title = 'Q2'"),
		b.en.Lines("SELECT we_revision FROM {wikisync_entities} WHERE we_status = 'redirect'"))
}

func TestAWikiAsksForTheItemOfATitle(t *testing.T) {
	b := newBench(t, "ttl = 1h")
	require.NoError(t, b.Setup(t.Context()))
	b.en.AddPage(0, "Water_mill")
	b.en.AddPage(0, "Alone")
	b.repo.Edit("Q1", pushtest.SiteLink("enwiki", "Water mill"))
	b.askForTitle("Water mill")
	b.askForTitle("Alone")
	require.NoError(t, b.caches.Once(t.Context()))
	b.requireEqualToRepo()
	assert.Equal(t, []string{"enwiki Alone NULL", "enwiki Water mill Q1"}, b.siteLinks())
	assert.Equal(t, []string{"Water_mill"}, b.en.Refreshed())

	b.repo.Edit("Q2", pushtest.SiteLink("enwiki", "Alone"))
	require.NoError(t, b.caches.Once(t.Context()))
	assert.Contains(t, b.siteLinks(), "enwiki Alone NULL", "the answer holds for the time to live")
	b.en.Exec("UPDATE {wikisync_sitelinks} SET ws_checked = ?", sqlwiki.Timestamp(time.Now().Add(-2*time.Hour)))
	require.NoError(t, b.caches.Once(t.Context()))
	assert.Contains(t, b.siteLinks(), "enwiki Alone Q2")

	b.en.Exec("DELETE FROM {wikisync_sitelinks}; DELETE FROM {job}")
	b.askForTitle("Water mill")
	require.NoError(t, b.caches.Once(t.Context()))
	assert.Equal(t, []string{"enwiki Water mill Q1"}, b.siteLinks(), "a row comes back though its item has not changed")
	assert.Equal(t, []string{"Water_mill"}, b.en.Refreshed())
}

func TestAPurgeRefreshesOnlyThePagesOfWhatDiffers(t *testing.T) {
	b := newBench(t, "ttl = 0")
	b.push(b.event("full", b.repo.Edit("Q1")), b.event("full", b.repo.Edit("Q2")), b.event("full", b.repo.Edit("Q3")))
	require.NoError(t, b.caches.Once(t.Context()))
	b.takeFetched()
	user(b.en, "Missed", "Q1", "L.en")
	user(b.en, "Same", "Q2", "X")
	user(b.en, "Overtaken", "Q3", "L.en")
	b.repo.Edit("Q1", pushtest.Label("en", "never pushed"))
	b.repo.Edit("Q3", pushtest.Label("en", "never pushed"))
	b.en.Exec("UPDATE {wikisync_entities} SET we_checked = '00000000000001', we_serial = we_serial + 1")
	b.push(b.event("full", b.repo.Edit("Q3", pushtest.Label("de", "pushed"))))
	require.NoError(t, b.caches.Once(t.Context()))
	b.requireEqualToRepo()
	assert.ElementsMatch(t, []string{"Q1", "Q2", "Q3"}, b.takeFetched())
	assert.ElementsMatch(t, []string{"Missed", "Overtaken"}, b.en.Refreshed())
}

func TestACacheOfFormat1IsMigratedWhole(t *testing.T) {
	b := newBench(t, "")
	tables, err := os.ReadFile("../../../../testdata/push/cache-1.sql")
	require.NoError(t, err)
	b.en.Exec(string(tables))
	var want []string
	for i := 100; i < 350; i++ {
		id := fmt.Sprint("Q", i)
		item := pushtest.NewItem(id, 1)
		pushtest.SiteLink("enwiki", fmt.Sprint("Mühle ", i))(item)
		b.en.Exec(`INSERT INTO {wikisync_entities} VALUES (?, 'present', 5, NULL, ?, ?, '20260301114100', '20260301114100', 4, 2)`,
			id, entity.Hash([]byte(item.Text())), item.Text())
		want = append(want, fmt.Sprintf("enwiki Mühle %d %s", i, id))
	}
	b.en.Exec(`INSERT INTO {wikisync_entities} (we_entity) VALUES ('Q7');
		INSERT INTO {wikisync_entities} VALUES ('Q8', 'redirect', 0, 'Q100', NULL, NULL, '20260301114100', '20260301114100', 0, 1)`)
	const others = "SELECT * FROM {wikisync_entities} WHERE we_entity <> 'Q8' ORDER BY 1"
	const format = "SELECT wr_value FROM {wikisync_receivers} WHERE wr_name = 'format'"
	before := b.en.Lines(others)

	// A table that turns one row down cuts the first attempt short.
	b.en.Exec(`CREATE TABLE {wikisync_sitelinks} (ws_site VARBINARY(32), ws_title VARBINARY(310), ws_entity VARBINARY(64),
		ws_checked BINARY(14), PRIMARY KEY (ws_site, ws_title), CONSTRAINT obstacle CHECK (ws_entity <> 'Q300'))`)
	require.Error(t, b.Setup(t.Context()))
	assert.Equal(t, 1, b.en.Number(format))
	b.en.Exec("ALTER TABLE {wikisync_sitelinks} DROP CONSTRAINT obstacle")

	require.NoError(t, b.Setup(t.Context()))
	assert.Equal(t, 2, b.en.Number(format))
	assert.Equal(t, want, b.siteLinks())
	assert.Equal(t, before, b.en.Lines(others))
	assert.Equal(t, []string{"Q100 00000000000001"}, b.en.Lines("SELECT we_target, we_checked FROM {wikisync_entities} WHERE we_entity = 'Q8'"),
		"a redirect without a revision is fetched again")
	assert.Empty(t, b.en.Refreshed())

	b.en.Exec("DROP TABLE {wikisync_sitelinks}")
	require.Error(t, b.caches.Once(t.Context()))
	require.NoError(t, b.Setup(t.Context()))
	assert.Subset(t, b.siteLinks(), b.en.Lines("SELECT 'enwiki', CONCAT('Mühle ', SUBSTRING(we_entity, 2)), we_entity FROM {wikisync_entities} WHERE we_status = 'present'"))
}
