package repo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
)

const (
	// maxDatabaseName is the size of chd_db.
	maxDatabaseName = 32
	// These bound a statement that saves cursors. The server goes through each CASE for each row,
	// so a long list costs more than two short ones.
	maxSavedCursors = 64
	maxSavedBytes   = 512 << 10
	// saveAttempts is how often that statement is tried if it meets a deadlock.
	saveAttempts = 5
)

// ErrMoved means that someone else has changed a cursor since it was loaded.
var ErrMoved = errors.New("someone else has moved the client's position")

// Mark is enough of a cursor to tell that it has changed.
type Mark struct {
	// Seen is chd_seen, and Revision counts wikisync's writes.
	Seen     uint64
	Revision int64
	// Disabled is chd_disabled. A client that is only Paused still holds back pruning.
	Disabled, Paused bool
}

// Cursor is where a client stands.
type Cursor struct {
	Site string
	Mark
	Position feed.Position
	// Pending is nil unless a batch has been begun.
	Pending *Pending
	// Damage is not nil if what wikisync has stored cannot be read.
	Damage error
}

// Pending is a batch under way. It is saved before the client gets any of it, so that whoever
// repeats it after a crash repeats exactly the same.
type Pending struct {
	// Runs are the ids of what is left to do, in order; those of a run are merged.
	Runs [][]uint64 `json:"runs"`
	// AfterPage is the last page that is done of the first run.
	AfterPage uint32 `json:"after_page,omitempty"`
	// Next is the position after the batch.
	Next feed.Position `json:"next"`
}

// storedState is the column wc_state.
type storedState struct {
	Position feed.Position `json:"position"`
	Pending  *Pending      `json:"pending,omitempty"`
}

// Register adds the rows that clients lack, at position 0. It takes their databases by site id.
func (r *Repo) Register(ctx context.Context, databases map[string]string) error {
	if len(databases) == 0 {
		return nil
	}
	var positions, clients []string
	for site, database := range databases {
		database = database[:min(len(database), maxDatabaseName)]
		positions = append(positions, "("+sqltext.Literals([]string{site, database})+")")
		clients = append(clients, "("+sqltext.Literal(site)+")")
	}
	// The order is the same in every instance, or they would deadlock.
	slices.Sort(positions)
	slices.Sort(clients)
	if err := r.insertMissing(ctx, PositionsTable, "chd_site, chd_db", positions); err != nil {
		return err
	}
	return r.insertMissing(ctx, ClientsTable, "wc_site", clients)
}

const markColumns = "chd_site, chd_seen, wc_revision, chd_disabled, wc_paused"

func markOf(row sqlwiki.Row) Mark {
	return Mark{Seen: row.Uint(1), Revision: row.Int(2), Disabled: row.Int(3) != 0, Paused: row.Int(4) != 0}
}

// clientTables joins the two tables of the clients, by "JOIN" or "LEFT JOIN".
func (r *Repo) clientTables(join string) string {
	return fmt.Sprintf("%s %s %s ON wc_site = chd_site", r.DB.Table(PositionsTable), join, r.DB.Table(ClientsTable))
}

// Marks returns the marks of all registered clients, by site id.
func (r *Repo) Marks(ctx context.Context) (map[string]Mark, error) {
	marks := map[string]Mark{}
	query := "SELECT " + markColumns + " FROM " + r.clientTables("JOIN")
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { marks[row.Text(0)] = markOf(row) })
	return marks, err
}

// Cursors returns the cursor of every row of wb_changes_dispatch, whoever serves it, by site id.
func (r *Repo) Cursors(ctx context.Context) (map[string]Cursor, error) {
	return r.cursors(ctx, r.DB, r.clientTables("LEFT JOIN"))
}

// CursorsOf loads the cursors of those of the sites that are registered, through the given connection.
func (r *Repo) CursorsOf(ctx context.Context, via sqlwiki.Runner, sites []string) (map[string]Cursor, error) {
	if len(sites) == 0 {
		return nil, nil
	}
	return r.cursors(ctx, via, r.clientTables("JOIN")+" WHERE chd_site IN ("+sqltext.Literals(sites)+")")
}

func (r *Repo) cursors(ctx context.Context, via sqlwiki.Runner, from string) (map[string]Cursor, error) {
	cursors := map[string]Cursor{}
	err := via.Query(ctx, "SELECT "+markColumns+", wc_state FROM "+from, func(row sqlwiki.Row) {
		cursor := r.cursorOf(row)
		cursors[cursor.Site] = cursor
	})
	return cursors, err
}

func (r *Repo) cursorOf(row sqlwiki.Row) Cursor {
	cursor := Cursor{Site: row.Text(0), Mark: markOf(row)}
	var state storedState
	if text := row.Text(5); text != "" {
		if err := json.Unmarshal([]byte(text), &state); err != nil {
			cursor.Damage = trouble.Errorf(trouble.DatabaseError,
				"wc_state of %s in %s is damaged; set it to NULL", cursor.Site, r.DB.Table(ClientsTable))
		}
	}
	// chd_seen has the last word, since PHP or an operator may have set it.
	cursor.Position = state.Position.MovedTo(cursor.Seen)
	if state.Position.Seen == cursor.Seen {
		cursor.Pending = state.Pending
	}
	return cursor
}

// Saved returns the cursor as it is after [Repo.Save].
func (c Cursor) Saved() Cursor {
	c.Seen = c.Position.Seen
	c.Revision++
	return c
}

// Save stores the positions and pending batches of cursors, through the given connection. It leaves
// out those whose stored mark is no longer theirs. If there are any, it fails with [ErrMoved], and
// all must be loaded anew.
func (r *Repo) Save(ctx context.Context, via sqlwiki.Runner, cursors []Cursor) error {
	for len(cursors) > 0 {
		statement, count, wantChanged := r.saveStatement(cursors)
		changed, err := via.Exec(ctx, statement)
		for attempts := 1; attempts < saveAttempts && sqlwiki.IsDeadlock(err); attempts++ {
			changed, err = via.Exec(ctx, statement)
		}
		if err != nil {
			return err
		}
		if changed != wantChanged {
			return ErrMoved
		}
		cursors = cursors[count:]
	}
	return nil
}

// saveStatement returns a statement that saves the first count of the cursors, and the number of
// rows that it changes in the two tables.
func (r *Repo) saveStatement(cursors []Cursor) (statement string, count int, rows int64) {
	var newStates, newSeen, oldRevisions, oldSeen strings.Builder
	var sites, moved []string
	for _, cursor := range cursors {
		if len(sites) == maxSavedCursors || newStates.Len() >= maxSavedBytes {
			break
		}
		site := sqltext.Literal(cursor.Site)
		state := storedState{Position: cursor.Position, Pending: cursor.Pending}
		text, _ := json.Marshal(state) // Numbers and times cannot fail.
		fmt.Fprintf(&newStates, " WHEN %s THEN %s", site, sqltext.Literal(string(text)))
		fmt.Fprintf(&newSeen, " WHEN %s THEN %d", site, cursor.Position.Seen)
		fmt.Fprintf(&oldRevisions, " WHEN %s THEN %d", site, cursor.Revision)
		fmt.Fprintf(&oldSeen, " WHEN %s THEN %d", site, cursor.Seen)
		sites = append(sites, site)
		if cursor.Position.Seen != cursor.Seen {
			moved = append(moved, site)
		}
	}
	assignments := "wc_revision = wc_revision + 1, wc_state = CASE wc_site" + newStates.String() + " END"
	if moved != nil {
		assignments += fmt.Sprintf(`, chd_seen = CASE chd_site%[1]s END,
			chd_touched = IF(chd_site IN (%[2]s), '%[3]s', chd_touched),
			chd_lock = IF(chd_site IN (%[2]s), NULL, chd_lock),
			wc_trouble = IF(wc_site IN (%[2]s), NULL, wc_trouble)`,
			&newSeen, strings.Join(moved, ","), sqlwiki.Timestamp(time.Now()))
	}
	// Every instance locks the rows in the same order, and by their keys, so only its own.
	statement = fmt.Sprintf(`UPDATE %s FORCE INDEX (PRIMARY) STRAIGHT_JOIN %s ON wc_site = chd_site SET %s
		WHERE chd_site IN (%s) AND chd_seen = CASE chd_site%s END AND wc_revision = CASE wc_site%s END`,
		r.DB.Table(PositionsTable), r.DB.Table(ClientsTable), assignments,
		strings.Join(sites, ","), &oldSeen, &oldRevisions)
	return statement, len(sites), int64(len(sites) + len(moved))
}

// SetPaused pauses a registered client, or resumes it.
func (r *Repo) SetPaused(ctx context.Context, site string, paused bool) error {
	return r.setClientColumn(ctx, site, "wc_paused", strconv.FormatBool(paused))
}

// setClientColumn takes the value as SQL.
func (r *Repo) setClientColumn(ctx context.Context, site, column, value string) error {
	_, err := r.DB.Exec(ctx, fmt.Sprintf("UPDATE %s SET %s = %s WHERE wc_site = %s",
		r.DB.Table(ClientsTable), column, value, sqltext.Literal(site)))
	return err
}
