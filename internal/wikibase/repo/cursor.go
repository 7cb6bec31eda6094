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

	"github.com/wikisync/wikisync/internal/mediawiki"
	"github.com/wikisync/wikisync/internal/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
)

var (
	// ErrMoved means that someone else has changed a cursor since it was loaded.
	ErrMoved = errors.New("someone else has moved the client's position")
	// ErrUnregistered means that a client's rows are missing; see [Repo.Register].
	ErrUnregistered = errors.New("the client has no position yet")
)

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
		positions = append(positions, "("+mediawiki.Literals([]string{site, database[:min(len(database), 32)]})+")")
		clients = append(clients, "("+mediawiki.Literal(site)+")")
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

func markOf(row mediawiki.Row) Mark {
	return Mark{Seen: row.Uint(1), Revision: row.Int(2), Disabled: row.Int(3) != 0, Paused: row.Int(4) != 0}
}

// joined is the two tables of the clients. The kind of join may be LEFT.
func (r *Repo) joined(kind string) string {
	return fmt.Sprintf("%s %s JOIN %s ON wc_site = chd_site", r.DB.Table(PositionsTable), kind, r.DB.Table(ClientsTable))
}

// Marks returns the marks of all registered clients, by site id.
func (r *Repo) Marks(ctx context.Context) (map[string]Mark, error) {
	marks := map[string]Mark{}
	return marks, r.DB.Query(ctx, "SELECT "+markColumns+" FROM "+r.joined(""), func(row mediawiki.Row) { marks[row.Text(0)] = markOf(row) })
}

// Cursors returns the cursor of every row of wb_changes_dispatch, whoever serves it.
func (r *Repo) Cursors(ctx context.Context) ([]Cursor, error) {
	return r.cursors(ctx, r.DB, r.joined("LEFT"))
}

// Cursor loads a client's cursor through the given connection.
func (r *Repo) Cursor(ctx context.Context, via mediawiki.Runner, site string) (Cursor, error) {
	cursors, err := r.cursors(ctx, via, r.joined("")+" WHERE chd_site = "+mediawiki.Literal(site))
	if err != nil || cursors == nil {
		return Cursor{}, cmp.Or(err, ErrUnregistered)
	}
	return cursors[0], nil
}

func (r *Repo) cursors(ctx context.Context, via mediawiki.Runner, from string) (cursors []Cursor, damage error) {
	err := via.Query(ctx, "SELECT "+markColumns+", wc_state FROM "+from, func(row mediawiki.Row) {
		c := Cursor{Site: row.Text(0), Mark: markOf(row)}
		var s state
		if text := row.Text(5); text != "" && json.Unmarshal([]byte(text), &s) != nil {
			damage = trouble.Errorf(trouble.DatabaseError, "wc_state of %s in %s is damaged; set it to NULL", c.Site, r.DB.Table(ClientsTable))
		}
		// chd_seen has the last word, since PHP or an operator may have set it.
		if c.Position = s.Position.MovedTo(c.Seen); s.Position.Seen == c.Seen {
			c.Pending = s.Pending
		}
		cursors = append(cursors, c)
	})
	return cursors, cmp.Or(err, damage)
}

// Save stores the cursor's position and pending batch through the given connection, and updates
// its mark. It fails with [ErrMoved] unless the stored mark is still the cursor's.
func (r *Repo) Save(ctx context.Context, via mediawiki.Runner, c *Cursor) error {
	text, err := json.Marshal(state{c.Position, c.Pending})
	if err != nil {
		return err
	}
	served := ""
	if c.Position.Seen != c.Seen {
		served = fmt.Sprintf(", chd_seen = %d, chd_touched = '%s', chd_lock = NULL, wc_trouble = NULL", c.Position.Seen, mediawiki.Timestamp(time.Now()))
	}
	changed, err := via.Exec(ctx, fmt.Sprintf("UPDATE %s SET wc_revision = wc_revision + 1, wc_state = %s%s WHERE chd_site = %s AND chd_seen = %d AND wc_revision = %d",
		r.joined(""), mediawiki.Literal(string(text)), served, mediawiki.Literal(c.Site), c.Seen, c.Revision))
	if err != nil || changed == 0 {
		return cmp.Or(err, ErrMoved)
	}
	c.Seen, c.Revision = c.Position.Seen, c.Revision+1
	return nil
}

// SetPaused pauses a registered client, or resumes it.
func (r *Repo) SetPaused(ctx context.Context, site string, paused bool) error {
	_, err := r.DB.Exec(ctx, fmt.Sprintf("UPDATE %s SET wc_paused = %t WHERE wc_site = %s", r.DB.Table(ClientsTable), paused, mediawiki.Literal(site)))
	return err
}
