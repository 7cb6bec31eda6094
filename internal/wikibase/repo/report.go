package repo

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

const (
	historyLimit = 50
	// exactBacklog is the span of ids beyond which a backlog is taken from the ids, not counted.
	exactBacklog = 50_000
)

// ClientRow is what operators are told of a client. It is in the repo, so that every instance knows it.
type ClientRow struct {
	Mark
	// Touched is when the position last moved, or zero.
	Touched time.Time
	Trouble *fsm.Condition
}

// ClientRows returns the standing of every row of wb_changes_dispatch, by site id. It works before Setup.
func (r *Repo) ClientRows(ctx context.Context) (map[string]ClientRow, error) {
	rows := map[string]ClientRow{}
	visit := func(row sqlwiki.Row) {
		s := ClientRow{Mark: markOf(row)}
		s.Touched, _ = sqlwiki.ParseTimestamp(row.Text(5))
		_ = json.Unmarshal([]byte(row.Text(6)), &s.Trouble) // NULL is no trouble
		rows[row.Text(0)] = s
	}
	err := r.DB.Query(ctx, "SELECT "+markColumns+", chd_touched, wc_trouble FROM "+r.joined("LEFT"), visit)
	if sqlwiki.IsMissingTable(err) {
		err = r.DB.Query(ctx, "SELECT chd_site, chd_seen, 0, chd_disabled, 0, chd_touched, NULL FROM "+r.DB.Table(PositionsTable), visit)
	}
	if sqlwiki.IsMissingTable(err) {
		err = nil
	}
	return rows, err
}

// SaveCondition saves a client's trouble, which may be nil, and adds to its history.
func (r *Repo) SaveCondition(ctx context.Context, site string, trouble *fsm.Condition, notes []fsm.Note) error {
	if err := r.setJSON(ctx, site, "wc_trouble", trouble); err != nil || len(notes) == 0 {
		return err
	}
	return r.AddHistory(ctx, site, notes)
}

// AddHistory adds to a client's history.
func (r *Repo) AddHistory(ctx context.Context, site string, notes []fsm.Note) error {
	history, err := r.History(ctx, site)
	if err != nil {
		return err
	}
	history = append(history, notes...)
	return r.setJSON(ctx, site, "wc_history", history[max(0, len(history)-historyLimit):])
}

func (r *Repo) setJSON(ctx context.Context, site, column string, value any) error {
	text, err := json.Marshal(value)
	if err == nil {
		_, err = r.DB.Exec(ctx, fmt.Sprintf("UPDATE %s SET %s = %s WHERE wc_site = %s", r.DB.Table(ClientsTable), column, sqltext.Literal(string(text)), sqltext.Literal(site)))
	}
	return err
}

// History returns a client's latest notes, oldest first.
func (r *Repo) History(ctx context.Context, site string) (notes []fsm.Note, _ error) {
	err := r.DB.Query(ctx, fmt.Sprintf("SELECT wc_history FROM %s WHERE wc_site = %s", r.DB.Table(ClientsTable), sqltext.Literal(site)),
		func(row sqlwiki.Row) { _ = json.Unmarshal([]byte(row.Text(0)), &notes) })
	if sqlwiki.IsMissingTable(err) {
		err = nil
	}
	return notes, err
}

// Backlog is the changes after a position.
type Backlog struct {
	Changes uint64
	// Oldest is the time of the first, or zero.
	Oldest time.Time
}

// Backlogs returns the backlog of each of the positions, up to the id head.
func (r *Repo) Backlogs(ctx context.Context, positions []uint64, head uint64) (map[uint64]Backlog, error) {
	backlogs := map[uint64]Backlog{}
	positions = slices.Compact(slices.Sorted(slices.Values(positions)))
	positions = slices.DeleteFunc(positions, func(seen uint64) bool { return seen >= head })
	if len(positions) == 0 {
		return backlogs, nil
	}
	// Each stretch between two positions is counted once, and the counts are added up from the top.
	ends := append(slices.Clone(positions[1:]), head)
	selects := make([]string, len(positions))
	for i, seen := range positions {
		count := fmt.Sprintf("GREATEST(%d - CAST(change_id AS SIGNED) + 1, 0)", ends[i])
		if head-seen <= exactBacklog {
			count = fmt.Sprintf("(SELECT COUNT(*) FROM %s WHERE change_id > %d AND change_id <= %d)", r.DB.Table(ChangesTable), seen, ends[i])
		}
		selects[i] = fmt.Sprintf("(SELECT %d, %s, change_time FROM %s WHERE change_id > %[1]d ORDER BY change_id LIMIT 1)", seen, count, r.DB.Table(ChangesTable))
	}
	err := r.DB.Query(ctx, strings.Join(selects, " UNION ALL "), func(row sqlwiki.Row) {
		oldest, _ := sqlwiki.ParseTimestamp(row.Text(2))
		backlogs[row.Uint(0)] = Backlog{row.Uint(1), oldest}
	})
	var total uint64
	for _, seen := range slices.Backward(positions) {
		total += backlogs[seen].Changes
		backlogs[seen] = Backlog{total, backlogs[seen].Oldest}
	}
	return backlogs, err
}

// Extent is what the changes table holds.
type Extent struct {
	// Issued is the highest id ever given out, and Step the distance between two.
	Issued, Step uint64
	// Head is the highest id there is.
	Head uint64
}

// Extent reads the table's extent.
func (r *Repo) Extent(ctx context.Context) (e Extent, _ error) {
	// MySQL's information schema gives a value that may be a day old.
	err := r.DB.Query(ctx, "SHOW CREATE TABLE "+r.DB.Table(ChangesTable), func(row sqlwiki.Row) {
		_, next, _ := strings.Cut(row.Text(1), " AUTO_INCREMENT=")
		_, _ = fmt.Sscanf(next, "%d", &e.Issued) // a table that was never written has none
	})
	if err != nil {
		return e, r.explain(err)
	}
	err = r.DB.Query(ctx, "SELECT MAX(change_id), @@auto_increment_increment FROM "+r.DB.Table(ChangesTable), func(row sqlwiki.Row) {
		e.Head, e.Step = row.Uint(0), max(row.Uint(1), 1)
	})
	e.Issued = max(e.Issued-min(e.Issued, e.Step), e.Head)
	return e, err
}
