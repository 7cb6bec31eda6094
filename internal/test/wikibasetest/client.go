package wikibasetest

import (
	"regexp"
	"strconv"
	"testing"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// Client is a client wiki's database.
type Client struct{ Wiki }

// NewClient creates a client with all tables that wikisync uses, in a new database.
func NewClient(t testing.TB, server *testenv.SQLServer, name string) Client {
	t.Helper()
	return Client{Wiki: open(t, server, name, server.NewDatabase(t), "", jobTable+usageTable+pageTables+logTables)}
}

// NewQueue creates a client that has only a job table, under a prefix in a database that exists.
func NewQueue(t testing.TB, server *testenv.SQLServer, database, name string) Client {
	t.Helper()
	return Client{Wiki: open(t, server, name, database, name+"_", jobTable)}
}

// AsClient adds Wikibase's table to a real wiki that has no table prefix.
func AsClient(t testing.TB, server *testenv.SQLServer, w *testenv.MediaWiki, name string) Client {
	t.Helper()
	own := Client{Wiki: open(t, server, name, w.OwnDatabase, "", usageTable)}
	if w.Database == w.OwnDatabase {
		return own
	}
	view := "CREATE VIEW {wbc_entity_usage} AS SELECT * FROM " + w.OwnDatabase + ".wbc_entity_usage"
	return Client{Wiki: open(t, server, name, w.Database, "", view)}
}

// AddPage adds a page with one revision, and returns its id. The title has underscores.
func (c Client) AddPage(namespace int, title string) uint32 {
	c.t.Helper()
	page := c.Exec("INSERT INTO {page} (page_namespace, page_title, page_latest, page_len) VALUES (?, ?, 0, 10)",
		namespace, title)
	revision := c.Exec("INSERT INTO {revision} (rev_page, rev_parent_id, rev_len) VALUES (?, 0, 10)", page)
	c.addSlot(revision)
	c.Exec("UPDATE {page} SET page_latest = ? WHERE page_id = ?", revision, page)
	return uint32(page)
}

// Use records that a page uses aspects of an entity.
func (c Client) Use(page uint32, entity string, aspects ...string) {
	c.t.Helper()
	for _, aspect := range aspects {
		c.Exec("INSERT INTO {wbc_entity_usage} (eu_entity_id, eu_aspect, eu_page_id) VALUES (?, ?, ?)",
			entity, aspect, page)
	}
}

// AddSite gives a site an interwiki prefix, on a client from [NewClient].
func (c Client) AddSite(site, prefix string) {
	c.t.Helper()
	id := c.Exec("INSERT INTO {sites} (site_global_key) VALUES (?)", site)
	c.Exec("INSERT INTO {site_identifiers} VALUES ('interwiki', ?, ?)", prefix, id)
}

// Refreshed returns the titles that have a refreshLinks job, in the order of the queue.
func (c Client) Refreshed() []string {
	c.t.Helper()
	return c.Lines("SELECT job_title FROM {job} WHERE job_cmd = 'refreshLinks' ORDER BY job_id")
}

// RecentChanges returns the title, user and comment of each injected row, in order.
func (c Client) RecentChanges() []string {
	c.t.Helper()
	return c.Lines(`SELECT rc_title, actor_name, comment_text FROM {recentchanges} JOIN {actor} ON actor_id = rc_actor
		JOIN {comment} ON comment_id = rc_comment_id WHERE rc_source = 'wb' ORDER BY rc_id`)
}

var notifiedID = regexp.MustCompile(`(?:\{s:2:"id"|[{;]i:\d+);i:(\d+)`)

// Notified returns the ids of the changes in the notification jobs of either kind, in the order of the queue.
func (c Client) Notified() (ids []uint64) {
	c.t.Helper()
	jobs := c.Lines("SELECT job_params FROM {job} WHERE job_cmd LIKE '%ChangeNotification' ORDER BY job_id")
	for _, params := range jobs {
		for _, match := range notifiedID.FindAllStringSubmatch(params, -1) {
			id, _ := strconv.ParseUint(match[1], 10, 64)
			ids = append(ids, id)
		}
	}
	return ids
}
