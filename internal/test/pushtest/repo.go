// Package pushtest gives tests a repo whose items are edited as Wikibase does it, and the
// tables of a client that takes pushes.
package pushtest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// Repo is a repo that knows what its items should be. It is not safe for concurrent use.
type Repo struct {
	wikibasetest.Repo
	// Silent leaves out the rows of wb_changes.
	Silent bool

	t     testing.TB
	items map[string]Item
	// expected says what a cache should have of each entity, as in a line of [Cached].
	expected map[string]string
	// beforeDeletion is what was expected of an entity until it was deleted.
	beforeDeletion map[string]string
}

// NewRepo creates the repo "repowiki" in a new database.
func NewRepo(t testing.TB, server *testenv.SQLServer) *Repo {
	t.Helper()
	return &Repo{
		Repo:           wikibasetest.NewRepo(t, server),
		t:              t,
		items:          map[string]Item{},
		expected:       map[string]string{},
		beforeDeletion: map[string]string{},
	}
}

// addChange returns the change's id, or 0 if the repo is silent.
func (r *Repo) addChange(row wikibasetest.Edit) uint64 {
	if r.Silent {
		return 0
	}
	return r.Add(row)
}

// Edit creates or changes an item, and returns the change's id.
func (r *Repo) Edit(id string, edits ...func(Item)) uint64 {
	r.t.Helper()
	row := wikibasetest.Edit{Entity: id, Comment: "Größe geändert ☃"}
	var before []byte
	if r.items[id] != nil {
		before = []byte(r.items[id].Text())
	} else {
		r.items[id] = NewItem(id, 5)
		row.Action = change.Add
		if r.expected[id] != "" {
			row.Action = change.Restore
		}
	}
	for _, edit := range edits {
		edit(r.items[id])
	}
	text := r.items[id].Text()
	diff, err := change.Compare(id, before, []byte(text), false)
	require.NoError(r.t, err)
	row.Diff = diff
	row.Revision, row.Parent = r.Store(id, 0, text)
	r.expected[id] = fmt.Sprint("present ", row.Revision, " ", text)
	r.storeSiteLinks(id, r.items[id])
	return r.addChange(row)
}

// storeSiteLinks keeps the repo's table of sitelinks. The item is nil if it is gone.
func (r *Repo) storeSiteLinks(id string, item Item) {
	r.t.Helper()
	number, isItem := strings.CutPrefix(id, "Q")
	if !isItem {
		return
	}
	r.Exec("DELETE FROM {wb_items_per_site} WHERE ips_item_id = ?", number)
	links, _ := item["sitelinks"].(object)
	for site, link := range links {
		r.Exec("REPLACE INTO {wb_items_per_site} VALUES (NULL, ?, ?, ?)", number, site, link.(object)["title"])
	}
}

// Redirect makes an item a redirect. A later Edit undoes that.
func (r *Repo) Redirect(id, target string) uint64 {
	r.t.Helper()
	row := wikibasetest.Edit{Entity: id, Action: change.Remove}
	row.Revision, row.Parent = r.Store(id, 0, fmt.Sprintf(`{"entity":%q,"redirect":%q}`, id, target))
	r.items[id] = nil
	r.storeSiteLinks(id, nil)
	r.expected[id] = "redirect " + target
	return r.addChange(row)
}

// Delete deletes an item's page, with its revisions.
func (r *Repo) Delete(id string) uint64 {
	r.t.Helper()
	r.Exec(`CREATE TABLE IF NOT EXISTS {page_archive} LIKE {page};
		CREATE TABLE IF NOT EXISTS {revision_archive} LIKE {revision}`)
	r.move(id, "", "_archive")
	r.storeSiteLinks(id, nil)
	r.beforeDeletion[id] = r.expected[id]
	r.expected[id] = "deleted"
	return r.addChange(wikibasetest.Edit{Entity: id, Action: change.Remove})
}

// Restore undoes Delete.
func (r *Repo) Restore(id string) uint64 {
	r.t.Helper()
	r.move(id, "_archive", "")
	r.storeSiteLinks(id, r.items[id])
	r.expected[id] = r.beforeDeletion[id]
	return r.addChange(wikibasetest.Edit{Entity: id, Action: change.Restore})
}

// move takes an entity's page and revisions from the tables with one suffix to those with another.
func (r *Repo) move(id, fromSuffix, toSuffix string) {
	statements := fmt.Sprintf(`BEGIN;
		SET @page = (SELECT page_id FROM {page%[1]s} WHERE page_title = ?);
		INSERT INTO {page%[2]s} SELECT * FROM {page%[1]s} WHERE page_id = @page;
		DELETE FROM {page%[1]s} WHERE page_id = @page;
		INSERT INTO {revision%[2]s} SELECT * FROM {revision%[1]s} WHERE rev_page = @page;
		DELETE FROM {revision%[1]s} WHERE rev_page = @page;
		COMMIT`, fromSuffix, toSuffix)
	r.Exec(statements, id)
}

// EditAtRandom does anything to one of the first n items.
func (r *Repo) EditAtRandom(random *rand.Rand, n int) {
	r.t.Helper()
	id := fmt.Sprint("Q", 1+random.IntN(n))
	word := fmt.Sprint("Wörtchen ", random.Uint32())
	dice := random.IntN(20)
	switch {
	case r.expected[id] == "deleted":
		r.Restore(id)
	case r.items[id] == nil:
		r.Edit(id)
	case dice == 0:
		r.Delete(id)
	case dice == 1:
		r.Redirect(id, fmt.Sprint("Q", n+1))
	case dice == 2, dice == 4:
		r.Edit(id, SiteLink("frwiki", ""))
	case dice == 3, dice == 5:
		r.Edit(id, SiteLink("frwiki", word))
	case dice < 10:
		r.Edit(id, Statement("P2", word))
	default:
		r.Edit(id, Label(fmt.Sprint("l", dice%7), word))
	}
}

// Truth returns what a cache should hold, in the form of [Cached].
func (r *Repo) Truth() (lines []string) {
	for id, truth := range r.expected {
		lines = append(lines, id+" "+truth)
	}
	slices.Sort(lines)
	return lines
}

// Differs returns an error that names a row in which a wiki's cache differs from the repo.
func (r *Repo) Differs(w wikibasetest.Wiki) error {
	truth := append(r.Truth(), "the end")
	cached := append(Cached(w), "the end")
	for i := range min(len(truth), len(cached)) {
		if truth[i] != cached[i] {
			return fmt.Errorf("the repo has\n%s\nand the cache of %s\n%s", truth[i], w.Name, cached[i])
		}
	}
	return nil
}
