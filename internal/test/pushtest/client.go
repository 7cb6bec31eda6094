package pushtest

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
)

// NewClient creates a client that also has the tables for language links.
// Its site is in one group with frwiki and zh_yuewiki.
func NewClient(t testing.TB, server *testenv.SQLServer, name string) wikibasetest.Client {
	t.Helper()
	c := wikibasetest.NewClient(t, server, name)
	c.Exec(`CREATE TABLE {langlinks} (
			ll_from INT UNSIGNED, ll_lang VARBINARY(35), ll_title VARBINARY(255) NOT NULL,
			PRIMARY KEY (ll_from, ll_lang));
		CREATE TABLE {page_props} (
			pp_page INT UNSIGNED, pp_propname VARBINARY(60), pp_value BLOB NOT NULL,
			PRIMARY KEY (pp_page, pp_propname));
		ALTER TABLE {sites}
			ADD site_group VARBINARY(32) NOT NULL DEFAULT 'wikipedia',
			ADD site_language VARBINARY(35) NOT NULL DEFAULT '';
		INSERT INTO {sites} (site_global_key) VALUES (?), ('frwiki'), ('zh_yuewiki');
		INSERT INTO {sites} (site_global_key, site_group) VALUES ('frwikiquote', 'wikiquote')`, name)
	return c
}

// Cached returns a line for each row of a wiki's cache, or nil while it has none.
func Cached(w wikibasetest.Wiki) (lines []string) {
	tables := w.Number(`SELECT COUNT(*) FROM information_schema.tables
		WHERE table_schema = ? AND table_name = 'wikisync_entities'`, w.Database)
	if tables == 0 {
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
