package client

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

func TestMain(m *testing.M) { os.Exit(testenv.MainOnEachFlavor(m)) }

type edit = wikibasetest.Edit

func newClient(t *testing.T) wikibasetest.Client {
	return wikibasetest.NewClient(t, testenv.Shared(t), "own")
}

// open takes further lines for the client's section.
func open(t *testing.T, c wikibasetest.Client, lines ...string) *Wiki {
	settings, err := wikibasetest.Config(t, "[wikibase]\nrepo = repowiki\nmode = apply\n"+c.Section()+strings.Join(lines, "\n")).Client(c.Name)
	require.NoError(t, err)
	pool := new(sqlwiki.Pool)
	t.Cleanup(pool.Close)
	return New(pool, settings)
}

// numbered makes changes of edits, to Q1 unless they say otherwise, each with a revision of its own.
func numbered(edits ...edit) (changes []*change.Change) {
	for i, e := range edits {
		if e.ID, e.Revision = uint64(i+1), uint64(i+1); e.Entity == "" {
			e.Entity = "Q1"
		}
		changes = append(changes, e.Change())
	}
	return changes
}

func apply(t *testing.T, w *Wiki, edits ...edit) {
	t.Helper()
	require.NoError(t, w.ApplyAll(t.Context(), numbered(edits...)))
}

func links(site, before, after string) change.Diff {
	return change.Diff{SiteLinks: map[string]change.SiteLink{site: {Old: before, New: after}}}
}

func TestAffectedPages(t *testing.T) {
	c := newClient(t)
	for _, aspect := range []string{"X", "O", "S", "T", "L", "L.en", "L.de", "D.en", "A.en", "C", "C.P1", "C.P2", "CQR.P1"} {
		c.Use(c.AddPage(0, aspect), "Q1", aspect)
	}
	c.Use(9999, "Q1", "X")
	c.Use(c.AddPage(0, "Other_entity"), "Q2", "X")
	c.AddPage(14, "Old_name")
	c.AddPage(0, "Star_Trek:_Voyager")
	c.AddPage(0, "Old_name")
	w := open(t, c, "namespace_names = 14:Kategorie")
	for want, diff := range map[string]change.Diff{
		"X L L.en":                          {Labels: []string{"en"}},
		"X D.en":                            {Descriptions: []string{"en", "de"}},
		"X C C.P1":                          {Statements: []string{"P1"}},
		"X O":                               {},
		"X S":                               links("other", "", "Old name"),
		"X S T Old_name Star_Trek:_Voyager": links("own", "Kategorie:Old name", "Star Trek: Voyager"),
		"X S T":                             links("own", "", "No such page"),
		"X A.en":                            {Fine: true, Aliases: []string{"en"}},
		"X CQR.P1":                          {Fine: true, Qualifiers: []string{"P1"}},
		"X C C.P1 CQR.P1":                   {Fine: true, Statements: []string{"P1"}},
	} {
		changes := numbered(edit{Diff: diff})
		together, _, err := w.Affected(t.Context(), changes, 0)
		require.NoError(t, err)
		sliced, _, err := w.affectedSlice(t.Context(), changes[0], 0)
		require.NoError(t, err)
		assert.Equal(t, together, sliced, want)
		var titles []string
		for _, p := range together[0].Pages {
			titles = append(titles, p.Text)
		}
		assert.Equal(t, want, strings.Join(titles, " "))
	}
}

func TestASliceReadsOnlyItsOwnRows(t *testing.T) {
	c := newClient(t)
	c.Exec("INSERT INTO {page} (page_id, page_namespace, page_title, page_latest, page_len) SELECT seq, 0, seq, 1, 1 FROM " + testenv.Sequence(20_000))
	c.Exec("INSERT INTO {wbc_entity_usage} (eu_entity_id, eu_aspect, eu_page_id) SELECT 'Q1', 'O', page_id FROM {page}")
	rowsRead := func() int {
		n, err := strconv.Atoi(c.Rows("SHOW GLOBAL STATUS LIKE 'Handler_read_next'")[0]["Value"])
		require.NoError(t, err)
		return n
	}
	for _, everything := range []bool{false, true} {
		changes, before := numbered(edit{}), rowsRead()
		changes[0].Diff.Everything = everything
		_, progress, err := open(t, c).Affected(t.Context(), changes, 10000)
		require.NoError(t, err)
		assert.Equal(t, Progress{AfterPage: 10000 + minSlice}, progress)
		assert.Less(t, rowsRead()-before, 2*minSlice)
	}
}

func TestBatches(t *testing.T) {
	for which, rows := range map[string]int{"first": 3, "all": 5, "none": 0} {
		c := newClient(t)
		for i := range 5 {
			c.Use(c.AddPage(0, fmt.Sprint("P", i)), "Q1", "X", "O")
		}
		apply(t, open(t, c, "purge_batch_size = 2", "recent_changes_batch_size = 3", "recent_changes = "+which), edit{})
		assert.Equal(t, []string{"htmlCacheUpdate 3", "refreshLinks 5"}, c.Lines("SELECT job_cmd, COUNT(*) FROM {job} GROUP BY 1"))
		assert.Len(t, c.RecentChanges(), rows, which)
	}
}

func TestOnlyAWaitingJobMakesAnotherNeedless(t *testing.T) {
	c := newClient(t)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	w := open(t, c)
	apply(t, w, edit{}, edit{})
	apply(t, w, edit{})
	assert.Len(t, c.Refreshed(), 1)
	c.Exec("UPDATE {job} SET job_token = 'running'")
	apply(t, w, edit{})
	assert.Len(t, c.Refreshed(), 2)
}

func TestComments(t *testing.T) {
	c := newClient(t)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	c.AddSite("repowiki", "data")
	c.AddSite("frwiki", "fr")
	two := change.Diff{SiteLinks: map[string]change.SiteLink{"frwiki": {New: "B"}, "dewiki": {New: "B"}}}
	apply(t, open(t, c),
		edit{Diff: links("own", "", "A")}, edit{Diff: links("own", "A", "")}, edit{Diff: links("own", "A", ""), Action: change.Remove},
		edit{Diff: links("frwiki", "", "$2")}, edit{Diff: links("frwiki", "B", "C")}, edit{Diff: links("dewiki", "B", "")},
		edit{Diff: two, Comment: " it's \\ 𠮷 ", User: "O'Brien"}, edit{User: "127.0.0.1"}, edit{Comment: strings.Repeat("é", 600)})
	assert.Equal(t, []string{
		"A data>Ada This page is now connected to an item", "A data>Ada This page is no longer connected to its item",
		"A data>Ada The item of this page was deleted", "A data>Ada New link to [[:fr:$2]]",
		"A data>Ada The link to [[:fr:B]] now leads to [[:fr:C]]", "A data>Ada The link to dewiki:B is gone",
		"A data>O'Brien it's \\ 𠮷", "A data>127.0.0.1 Data used on this page was edited", "A data>Ada " + strings.Repeat("é", 497) + "...",
	}, c.RecentChanges())
}

func TestTheAPIGivesNamesAndMessages(t *testing.T) {
	c := newClient(t)
	c.AddPage(10, "Kasten")
	answer := make(chan string, 2)
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, <-answer) }))
	defer api.Close()
	answer <- "<html>"
	answer <- `{"query":{"namespaces":{"10":{"id":10,"name":"Vorlage","canonical":"Template"}},"allmessages":[{"name":"wikibase-comment-linked","content":"Verbunden"}]}}`
	w, linked := open(t, c, "api_url = "+api.URL, "interwiki = d"), edit{Diff: links("own", "", "Vorlage:Kasten")}
	assert.Equal(t, ReasonAPI, trouble.Reason(w.ApplyAll(t.Context(), numbered(linked))), "a page must not be missed for want of its namespace")
	apply(t, w, linked)
	assert.Equal(t, []string{"Kasten d>Ada Verbunden"}, c.RecentChanges())
}

func TestSharedAccounts(t *testing.T) {
	c := newClient(t)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	c.Exec("INSERT INTO {actor} VALUES (1, 5, 'Ada')")
	changes := numbered(edit{Comment: "central"}, edit{Comment: "local"}, edit{Comment: "unknown here", User: "Bo"})
	changes[0].CentralUserID, changes[2].CentralUserID = 8, 9
	require.NoError(t, open(t, c, "shared_accounts = true").ApplyAll(t.Context(), changes))
	assert.Equal(t, []string{"A Ada central", "A repowiki>Ada local", "A repowiki>Bo unknown here"}, c.RecentChanges())
}

func TestRepeatsAtOnceAddNoSecondRow(t *testing.T) {
	c := newClient(t)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	c.Exec("ALTER TABLE {recentchanges} DROP rc_type, DROP rc_new") // as from 1.46
	changes := numbered(edit{At: time.Now()}, edit{})
	var repeats sync.WaitGroup
	for range 4 {
		w := open(t, c, "null_revisions = true")
		repeats.Go(func() { assert.NoError(t, w.ApplyAll(t.Context(), changes)) })
	}
	repeats.Wait()
	assert.Len(t, c.RecentChanges(), 2)
	assert.Equal(t, []string{"1 0 1", "2 1 1", "3 2 1"}, c.Lines("SELECT rev_id, rev_parent_id, slot_content_id FROM {revision} JOIN {slots} ON slot_revision_id = rev_id ORDER BY 1"))
	assert.Equal(t, 3, c.Number("SELECT page_latest FROM {page}"))
}

func TestAFailedStepLeavesNothing(t *testing.T) {
	c := newClient(t)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	c.Exec("ALTER TABLE {recentchanges} DROP rc_ip")
	require.Error(t, open(t, c, "null_revisions = true").ApplyAll(t.Context(), numbered(edit{})))
	assert.Empty(t, c.Refreshed())
	assert.Equal(t, 1, c.Number("SELECT COUNT(*) FROM {revision}"))
}

func FuzzChangesIn(f *testing.F) {
	f.Add(`a:1:{s:9:"changeIds";a:2:{i:0;i:58;i:1;s:2:"60";}}`, uint32(7))
	f.Fuzz(func(t *testing.T, comment string, id uint32) {
		changesIn(comment, func(uint64) {})
		jobs, err := new(Wiki).jobsWithChanges(t.Context(), []*change.Change{edit{ID: uint64(id), Entity: "Q1", Comment: comment}.Change()}, false)
		require.NoError(t, err)
		var found []uint64
		changesIn(jobs[0].params, func(id uint64) { found = append(found, id) })
		assert.Contains(t, found, uint64(id))
	})
}

func TestAWaitingPurgeMakesNoLaterOneNeedless(t *testing.T) {
	c := newClient(t)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	w := open(t, c)
	apply(t, w, edit{}, edit{})
	apply(t, w, edit{})
	assert.Equal(t, 2, c.Number("SELECT COUNT(*) FROM {job} WHERE job_cmd = 'htmlCacheUpdate'"), "the first passes over a page that was saved since")
}

func FuzzStoredTexts(f *testing.F) {
	f.Add(`/* wbsetlabel-add:1|en */ a; /* undo:0||5|Ada */`)
	f.Add(`O:8:"stdClass":2:{s:4:"blob";s:3:"abc";`)
	f.Fuzz(func(t *testing.T, text string) {
		assert.LessOrEqual(t, len([]rune(inWords(text))), maxComment)
		assert.LessOrEqual(t, len(inflated(text)), max(len(text), maxInflated))
		assert.Zero(t, hiddenInParams(text, nil))
	})
}
