// Package pushtest gives tests a repo whose items are edited as Wikibase does it, and the
// tables of a client that takes pushes.
package pushtest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

type object = map[string]any

// Item is an item's JSON.
type Item object

// NewItem returns an item with labels in some languages, and as many statements.
func NewItem(id string, size int) Item {
	item := Item{"type": "item", "id": id, "labels": object{}, "descriptions": []any{}, "aliases": []any{}, "claims": object{}, "sitelinks": object{}}
	for i := range size {
		Label(fmt.Sprint("l", i), fmt.Sprintf("Wassermühle <%s> 水車 %d", id, i))(item)
		Statement(fmt.Sprint("P", 1+i%5), fmt.Sprint("value ", i))(item)
	}
	return item
}

// Label sets a label.
func Label(language, text string) func(Item) {
	return func(item Item) { item["labels"].(object)[language] = object{"language": language, "value": text} }
}

// Statement adds a statement.
func Statement(property, text string) func(Item) {
	return func(item Item) {
		claims := item["claims"].(object)
		list, _ := claims[property].([]any)
		claims[property] = append(list, object{
			"id": fmt.Sprintf("%s$%08X-98AD-4001-A528-%012X", item["id"], len(list), len(text)), "type": "statement", "rank": "normal",
			"mainsnak": object{"snaktype": "value", "property": property, "hash": fmt.Sprintf("%040x", len(list)), "datavalue": object{"type": "string", "value": text}},
		})
	}
}

// SiteLink sets a sitelink, or removes it if the title is empty.
func SiteLink(site, title string) func(Item) {
	return func(item Item) {
		links := item["sitelinks"].(object)
		if links[site] = (object{"site": site, "title": title, "badges": []any{}}); title == "" {
			delete(links, site)
		}
	}
}

// Text returns the item as it is stored.
func (item Item) Text() string {
	text, _ := json.Marshal(item)
	return string(text)
}

// Repo is a repo that knows what its items should be. It is not safe for concurrent use.
type Repo struct {
	wikibasetest.Repo
	// Silent leaves out the rows of wb_changes.
	Silent bool

	t     testing.TB
	items map[string]Item
	// truths say what each entity is; see [Cached].
	truths  map[string]string
	deleted map[string]string
}

// NewRepo creates the repo "repowiki" in a new database.
func NewRepo(t testing.TB, server *testenv.SQLServer) *Repo {
	t.Helper()
	return &Repo{Repo: wikibasetest.NewRepo(t, server), t: t, items: map[string]Item{}, truths: map[string]string{}, deleted: map[string]string{}}
}

func (r *Repo) log(e wikibasetest.Edit) uint64 {
	if r.Silent {
		return 0
	}
	return r.Add(e)
}

// Edit creates or changes an item, and returns the change's id.
func (r *Repo) Edit(id string, edits ...func(Item)) uint64 {
	r.t.Helper()
	e := wikibasetest.Edit{Entity: id, Comment: "Größe geändert ☃"}
	var before []byte
	if r.items[id] == nil {
		if r.items[id], e.Action = NewItem(id, 5), change.Add; r.truths[id] != "" {
			e.Action = change.Restore
		}
	} else {
		before = []byte(r.items[id].Text())
	}
	for _, edit := range edits {
		edit(r.items[id])
	}
	text := r.items[id].Text()
	var err error
	e.Diff, err = change.Compare(id, before, []byte(text), false)
	require.NoError(r.t, err)
	e.Revision, e.Parent = r.Store(id, 0, text)
	r.truths[id] = fmt.Sprint("present ", e.Revision, " ", text)
	return r.log(e)
}

// Redirect makes an item a redirect. A later Edit undoes that.
func (r *Repo) Redirect(id, target string) uint64 {
	r.t.Helper()
	e := wikibasetest.Edit{Entity: id, Action: change.Remove}
	e.Revision, e.Parent = r.Store(id, 0, fmt.Sprintf(`{"entity":%q,"redirect":%q}`, id, target))
	r.items[id], r.truths[id] = nil, "redirect "+target
	return r.log(e)
}

// Delete deletes an item's page, with its revisions.
func (r *Repo) Delete(id string) uint64 {
	r.t.Helper()
	r.Exec(`CREATE TABLE IF NOT EXISTS {page_archive} LIKE {page}; CREATE TABLE IF NOT EXISTS {revision_archive} LIKE {revision}`)
	r.move(id, "", "_archive")
	r.deleted[id], r.truths[id] = r.truths[id], "deleted"
	return r.log(wikibasetest.Edit{Entity: id, Action: change.Remove})
}

// Restore undoes Delete.
func (r *Repo) Restore(id string) uint64 {
	r.t.Helper()
	r.move(id, "_archive", "")
	r.truths[id] = r.deleted[id]
	return r.log(wikibasetest.Edit{Entity: id, Action: change.Restore})
}

func (r *Repo) move(id, from, to string) {
	r.Exec(fmt.Sprintf(`BEGIN; SET @page = (SELECT page_id FROM {page%s} WHERE page_title = ?);
		INSERT INTO {page%s} SELECT * FROM {page%[1]s} WHERE page_id = @page; DELETE FROM {page%[1]s} WHERE page_id = @page;
		INSERT INTO {revision%[2]s} SELECT * FROM {revision%[1]s} WHERE rev_page = @page; DELETE FROM {revision%[1]s} WHERE rev_page = @page; COMMIT`, from, to), id)
}

// EditAtRandom does anything to one of the first n items.
func (r *Repo) EditAtRandom(random *rand.Rand, n int) {
	r.t.Helper()
	id, word := fmt.Sprint("Q", 1+random.IntN(n)), fmt.Sprint("Wörtchen ", random.Uint32())
	switch dice := random.IntN(20); {
	case r.truths[id] == "deleted":
		r.Restore(id)
	case r.items[id] == nil:
		r.Edit(id)
	case dice == 0:
		r.Delete(id)
	case dice == 1:
		r.Redirect(id, fmt.Sprint("Q", n+1))
	case dice < 6:
		r.Edit(id, SiteLink("frwiki", []string{"", word}[dice%2]))
	case dice < 10:
		r.Edit(id, Statement("P2", word))
	default:
		r.Edit(id, Label(fmt.Sprint("l", dice%7), word))
	}
}

// Truth returns what a cache should hold, in the form of [Cached].
func (r *Repo) Truth() (lines []string) {
	for id, truth := range r.truths {
		lines = append(lines, id+" "+truth)
	}
	slices.Sort(lines)
	return lines
}

// Cached returns a line for each row of a wiki's cache, or nil while it has none.
func Cached(w wikibasetest.Wiki) (lines []string) {
	if w.Number("SELECT COUNT(*) FROM information_schema.tables WHERE table_schema = ? AND table_name = 'wikisync_entities'", w.Database) == 0 {
		return nil
	}
	for _, row := range w.Rows("SELECT * FROM {wikisync_entities}") {
		line := row["we_entity"] + " " + row["we_status"]
		var item Item
		if json.Unmarshal([]byte(row["we_json"]), &item) == nil {
			line += " " + row["we_revision"] + " " + item.Text()
		} else if row["we_target"] != "NULL" {
			line += " " + row["we_target"]
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

// Differs returns an error that names a row in which a wiki's cache differs from the repo.
func (r *Repo) Differs(w wikibasetest.Wiki) error {
	truth, cached := append(r.Truth(), "the end"), append(Cached(w), "the end")
	for i := range min(len(truth), len(cached)) {
		if truth[i] != cached[i] {
			return fmt.Errorf("the repo has\n%s\nand the cache of %s\n%s", truth[i], w.Name, cached[i])
		}
	}
	return nil
}

// NewClient creates a client that also has the tables for language links. Its site is in one group with frwiki and zh_yuewiki.
func NewClient(t testing.TB, server *testenv.SQLServer, name string) wikibasetest.Client {
	t.Helper()
	c := wikibasetest.NewClient(t, server, name)
	c.Exec(`CREATE TABLE {langlinks} (ll_from INT UNSIGNED, ll_lang VARBINARY(35), ll_title VARBINARY(255) NOT NULL, PRIMARY KEY (ll_from, ll_lang));
		CREATE TABLE {page_props} (pp_page INT UNSIGNED, pp_propname VARBINARY(60), pp_value BLOB NOT NULL, PRIMARY KEY (pp_page, pp_propname));
		ALTER TABLE {sites} ADD site_group VARBINARY(32) NOT NULL DEFAULT 'wikipedia', ADD site_language VARBINARY(35) NOT NULL DEFAULT '';
		INSERT INTO {sites} (site_global_key) VALUES (?), ('frwiki'), ('zh_yuewiki');
		INSERT INTO {sites} (site_global_key, site_group) VALUES ('frwikiquote', 'wikiquote')`, name)
	return c
}
