package repo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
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

// state is the column wc_state.
type state struct {
	Position feed.Position `json:"position"`
	Pending  *Pending      `json:"pending,omitempty"`
}

// Register adds the rows that clients lack, at position 0. It takes their databases by site id.
func (r *Repo) Register(ctx context.Context, databases map[string]string) error {
	var positions, clients []string
	for site, database := range databases {
		positions = append(positions, "("+sqltext.Literals([]string{site, database[:min(len(database), 32)]})+")")
		clients = append(clients, "("+sqltext.Literal(site)+")")
	}
	if clients == nil {
		return nil
	}
	// The same order in every instance, or they would deadlock.
	slices.Sort(positions)
	slices.Sort(clients)
	_, err := r.DB.Exec(ctx, "INSERT IGNORE INTO "+r.DB.Table(PositionsTable)+" (chd_site, chd_db) VALUES "+strings.Join(positions, ","))
	if err == nil {
		_, err = r.DB.Exec(ctx, "INSERT IGNORE INTO "+r.DB.Table(ClientsTable)+" (wc_site) VALUES "+strings.Join(clients, ","))
	}
	return err
}

const markColumns = "chd_site, chd_seen, wc_revision, chd_disabled, wc_paused"

func markOf(row sqlwiki.Row) Mark {
	return Mark{Seen: row.Uint(1), Revision: row.Int(2), Disabled: row.Int(3) != 0, Paused: row.Int(4) != 0}
}

// joined is the two tables of the clients. The kind of join may be LEFT.
func (r *Repo) joined(kind string) string {
	return fmt.Sprintf("%s %s JOIN %s ON wc_site = chd_site", r.DB.Table(PositionsTable), kind, r.DB.Table(ClientsTable))
}

// Marks returns the marks of all registered clients, by site id.
func (r *Repo) Marks(ctx context.Context) (map[string]Mark, error) {
	marks := map[string]Mark{}
	return marks, r.DB.Query(ctx, "SELECT "+markColumns+" FROM "+r.joined(""), func(row sqlwiki.Row) { marks[row.Text(0)] = markOf(row) })
}

// Cursors returns the cursor of every row of wb_changes_dispatch, whoever serves it, by site id.
func (r *Repo) Cursors(ctx context.Context) (map[string]Cursor, error) {
	return r.cursors(ctx, r.DB, r.joined("LEFT"))
}

// CursorsOf loads the cursors of those of the sites that are registered, through the given connection.
func (r *Repo) CursorsOf(ctx context.Context, via sqlwiki.Runner, sites []string) (map[string]Cursor, error) {
	if len(sites) == 0 {
		return nil, nil
	}
	return r.cursors(ctx, via, r.joined("")+" WHERE chd_site IN ("+sqltext.Literals(sites)+")")
}

func (r *Repo) cursors(ctx context.Context, via sqlwiki.Runner, from string) (map[string]Cursor, error) {
	cursors := map[string]Cursor{}
	return cursors, via.Query(ctx, "SELECT "+markColumns+", wc_state FROM "+from, func(row sqlwiki.Row) {
		c := Cursor{Site: row.Text(0), Mark: markOf(row)}
		var s state
		if text := row.Text(5); text != "" && json.Unmarshal([]byte(text), &s) != nil {
			c.Damage = trouble.Errorf(trouble.DatabaseError, "wc_state of %s in %s is damaged; set it to NULL", c.Site, r.DB.Table(ClientsTable))
		}
		// chd_seen has the last word, since PHP or an operator may have set it.
		if c.Position = s.Position.MovedTo(c.Seen); s.Position.Seen == c.Seen {
			c.Pending = s.Pending
		}
		cursors[c.Site] = c
	})
}

// Saved returns the cursor as it is after [Repo.Save].
func (c Cursor) Saved() Cursor {
	c.Seen, c.Revision = c.Position.Seen, c.Revision+1
	return c
}

// Save stores the positions and pending batches of cursors, through the given connection. It leaves
// out those whose stored mark is no longer theirs. If there are any, it fails with [ErrMoved], and
// all must be loaded anew.
func (r *Repo) Save(ctx context.Context, via sqlwiki.Runner, cursors []Cursor) error {
	for len(cursors) > 0 {
		statement, n, rows := r.saving(cursors)
		changed, err := via.Exec(ctx, statement)
		for tries := 1; tries < 5 && sqlwiki.IsDeadlock(err); tries++ {
			changed, err = via.Exec(ctx, statement)
		}
		if err != nil || changed != rows {
			return cmp.Or(err, ErrMoved)
		}
		cursors = cursors[n:]
	}
	return nil
}

// saving returns a statement that saves the first n of the cursors, and the number of rows that it changes.
func (r *Repo) saving(cursors []Cursor) (statement string, n int, rows int64) {
	// The server goes through each CASE for each row, so a long list costs more than two short ones.
	const maxCursors, maxBytes = 64, 512 << 10
	var states, seen, revisions, seenBefore strings.Builder
	var sites, moved []string
	for ; n < min(len(cursors), maxCursors) && states.Len() < maxBytes; n++ {
		c := cursors[n]
		site := sqltext.Literal(c.Site)
		text, _ := json.Marshal(state{c.Position, c.Pending}) // numbers and times cannot fail
		fmt.Fprintf(&states, " WHEN %s THEN %s", site, sqltext.Literal(string(text)))
		fmt.Fprintf(&seen, " WHEN %s THEN %d", site, c.Position.Seen)
		fmt.Fprintf(&revisions, " WHEN %s THEN %d", site, c.Revision)
		fmt.Fprintf(&seenBefore, " WHEN %s THEN %d", site, c.Seen)
		if sites = append(sites, site); c.Position.Seen != c.Seen {
			moved = append(moved, site)
		}
	}
	served := ""
	if moved != nil {
		served = fmt.Sprintf(`, chd_seen = CASE chd_site%s END, chd_touched = IF(chd_site IN (%s), '%s', chd_touched),
			chd_lock = IF(chd_site IN (%[2]s), NULL, chd_lock), wc_trouble = IF(wc_site IN (%[2]s), NULL, wc_trouble)`,
			&seen, strings.Join(moved, ","), sqlwiki.Timestamp(time.Now()))
	}
	// Every instance locks the rows in the same order, and by their keys, so only its own.
	return fmt.Sprintf(`UPDATE %s FORCE INDEX (PRIMARY) STRAIGHT_JOIN %s ON wc_site = chd_site SET wc_revision = wc_revision + 1, wc_state = CASE wc_site%s END%s
		WHERE chd_site IN (%s) AND chd_seen = CASE chd_site%s END AND wc_revision = CASE wc_site%s END`,
		r.DB.Table(PositionsTable), r.DB.Table(ClientsTable), &states, served, strings.Join(sites, ","), &seenBefore, &revisions), n, int64(n + len(moved))
}

// SetPaused pauses a registered client, or resumes it.
func (r *Repo) SetPaused(ctx context.Context, site string, paused bool) error {
	_, err := r.DB.Exec(ctx, fmt.Sprintf("UPDATE %s SET wc_paused = %t WHERE wc_site = %s", r.DB.Table(ClientsTable), paused, sqltext.Literal(site)))
	return err
}
