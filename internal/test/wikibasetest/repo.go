package wikibasetest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// ItemNamespace is where a [Repo] has its entities' pages.
const ItemNamespace = 120

// Repo is a repo's database, as of Wikibase 1.39: it has no wb_changes_dispatch.
type Repo struct{ Wiki }

// NewRepo creates the repo "repowiki" in a new database.
func NewRepo(t testing.TB, server *testenv.SQLServer) Repo {
	t.Helper()
	tables := changeTables + pageTables + textTables + jobTable + deletionTables + actorTable
	return Repo{Wiki: open(t, server, "repowiki", server.NewDatabase(t), "", tables)}
}

// Edit describes a row of wb_changes. Only Entity is needed.
type Edit struct {
	// ID is 0 for the next one.
	ID     uint64
	Entity string
	// Action defaults to update, User to Ada with the id 7, and At to now.
	Action, User, Comment string
	At                    time.Time
	Bot                   bool
	Revision, Parent      uint64
	// Diff is written in the format of 1.39, unless it is Fine.
	Diff change.Diff
}

// Row returns the row that Wikibase writes for the edit.
func (e Edit) Row() change.Row {
	entityType := "item"
	if strings.HasPrefix(e.Entity, "P") {
		entityType = "property"
	}
	return change.Row{
		ID:         e.ID,
		Type:       "wikibase-" + entityType + "~" + cmp.Or(e.Action, change.Update),
		Time:       sqlwiki.Timestamp(cmp.Or(e.At, time.Now())),
		ObjectID:   e.Entity,
		RevisionID: e.Revision,
		UserID:     7,
		Info:       fmt.Sprintf(`{"compactDiff":%s,"metadata":%s}`, toJSON(e.compactDiff()), e.metadata()),
	}
}

// compactDiff has only the keys of the release that the edit stands for.
func (e Edit) compactDiff() string {
	var diff map[string]json.RawMessage
	_ = json.Unmarshal([]byte(e.Diff.Compact()), &diff)
	maps.DeleteFunc(diff, func(key string, _ json.RawMessage) bool {
		if e.Diff.Fine {
			return key == "statementChanges"
		}
		return key == "aliasChanges" || strings.Contains(key, "QualOrRef")
	})
	return toJSON(diff)
}

// metadata has Wikibase's order of keys.
func (e Edit) metadata() string {
	bot := 0
	if e.Bot {
		bot = 1
	}
	return fmt.Sprintf(
		`{"page_id":1,"rev_id":%d,"parent_id":%d,"comment":%s,"user_text":%s,"central_user_id":0,"bot":%d}`,
		e.Revision, e.Parent, toJSON(e.Comment), toJSON(cmp.Or(e.User, "Ada")), bot)
}

func toJSON(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

// Change returns the edit as a reader of the feed gets it.
func (e Edit) Change() *change.Change { return change.Parse(e.Row()) }

// Add writes the edits' rows, and returns the id of the first.
func (r Repo) Add(edits ...Edit) uint64 {
	r.t.Helper()
	rows := make([]change.Row, len(edits))
	for i, e := range edits {
		rows[i] = e.Row()
	}
	return r.AddRows(rows...)
}

// AddRows writes any rows, and returns the id of the first.
func (r Repo) AddRows(rows ...change.Row) (first uint64) {
	r.t.Helper()
	for batch := range slices.Chunk(rows, 1000) {
		statement, args := insertion(batch)
		id := r.Exec(statement, args...)
		first = cmp.Or(first, id)
	}
	return first
}

func insertion(rows []change.Row) (statement string, args []any) {
	for _, row := range rows {
		args = append(args, row.ID, row.Type, row.Time, row.ObjectID, row.RevisionID, row.UserID, row.Info)
	}
	return "INSERT INTO {wb_changes} VALUES " + repeatedList("(?,?,?,?,?,?,?)", len(rows)), args
}

func repeatedList(item string, count int) string {
	return strings.Join(slices.Repeat([]string{item}, count), ",")
}

// Begin writes an edit's row in a transaction that stays open until end commits it or rolls it back.
func (r Repo) Begin(e Edit) (id uint64, end func(commit bool)) {
	r.t.Helper()
	tx, err := r.DB.Begin()
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = tx.Rollback() })
	statement, args := insertion([]change.Row{e.Row()})
	result, err := tx.Exec(r.SQL(statement), args...)
	require.NoError(r.t, err)
	inserted, _ := result.LastInsertId()
	return uint64(inserted), func(commit bool) {
		if commit {
			require.NoError(r.t, tx.Commit())
		} else {
			require.NoError(r.t, tx.Rollback())
		}
	}
}

// Subscribe subscribes a site to entities.
func (r Repo) Subscribe(site string, entities ...string) {
	r.t.Helper()
	var args []any
	for _, entity := range entities {
		args = append(args, entity, site)
	}
	rows := repeatedList("(?,?)", len(entities))
	r.Exec("INSERT IGNORE INTO {wb_changes_subscription} (cs_entity_id, cs_subscriber_id) VALUES "+rows, args...)
}

// Store saves an entity's JSON as its latest revision, whose id is the next one if it is 0.
// It returns that id and the one before, but writes no change.
func (r Repo) Store(entity string, id uint64, text string) (revision, parent uint64) {
	r.t.Helper()
	page := r.Exec(`INSERT INTO {page} (page_namespace, page_title, page_latest, page_len) VALUES (?, ?, 0, 0)
		ON DUPLICATE KEY UPDATE page_id = LAST_INSERT_ID(page_id)`, ItemNamespace, entity)
	parent = uint64(r.Number("SELECT page_latest FROM {page} WHERE page_id = ?", page))
	revision = r.Exec("INSERT INTO {revision} (rev_id, rev_page, rev_parent_id, rev_len) VALUES (?, ?, ?, ?)",
		id, page, parent, len(text))
	r.Exec("INSERT INTO {text} VALUES (?, ?, 'utf-8')", revision, text)
	r.Exec("INSERT INTO {content} VALUES (?, ?)", revision, fmt.Sprint("tt:", revision))
	r.addSlot(revision)
	isRedirect := strings.Contains(text, `"redirect":`)
	r.Exec("UPDATE {page} SET page_latest = ?, page_len = ?, page_is_redirect = ? WHERE page_id = ?",
		revision, len(text), isRedirect, page)
	return revision, parent
}

// Save stores a new revision of the edit's entity, writes its change, and returns that change's id.
func (r Repo) Save(e Edit, text string) uint64 {
	r.t.Helper()
	e.Revision, e.Parent = r.Store(e.Entity, 0, text)
	e.At = cmp.Or(e.At, time.Now())
	r.Exec("UPDATE {revision} SET rev_timestamp = ?, rev_actor = ? WHERE rev_id = ?",
		sqlwiki.Timestamp(e.At), r.actor(cmp.Or(e.User, "Ada")), e.Revision)
	return r.Add(e)
}

func (r Repo) actor(name string) uint64 {
	r.t.Helper()
	return r.Exec(`INSERT INTO {actor} (actor_name) VALUES (?)
		ON DUPLICATE KEY UPDATE actor_id = LAST_INSERT_ID(actor_id)`, name)
}

// Hide does what MediaWiki does when an administrator hides parts of a revision.
func (r Repo) Hide(revision uint64, hidden change.Hidden) {
	r.t.Helper()
	log := "delete"
	if hidden&change.Suppressed != 0 {
		log = "suppress"
	}
	r.Exec("UPDATE {revision} SET rev_deleted = ? WHERE rev_id = ?", hidden, revision)
	r.Exec(`INSERT INTO {logging} SELECT NULL, ?, 'revision', ?, page_namespace, page_title
		FROM {page} JOIN {revision} ON rev_page = page_id WHERE rev_id = ?`,
		log, sqlwiki.Timestamp(time.Now()), revision)
}

// Seen returns a client's chd_seen, or 0 if there is none yet.
func (r Repo) Seen(site string) (seen uint64) {
	_ = r.DB.QueryRow(r.SQL("SELECT chd_seen FROM {wb_changes_dispatch} WHERE chd_site = ?"), site).Scan(&seen)
	return seen
}
