package repo

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// exactBacklog is the span of ids beyond which a backlog is taken from the ids, not counted.
const exactBacklog = 50_000

// ClientRow is what operators are told of a client. It is in the repo, so that every instance knows it.
type ClientRow struct {
	Mark
	// Touched is when the position last moved, or zero.
	Touched time.Time
	Trouble *fsm.Condition
}

// ClientRows returns every row of wb_changes_dispatch, with what wikisync adds, by site id. It works before Setup.
func (r *Repo) ClientRows(ctx context.Context) (map[string]ClientRow, error) {
	clients := map[string]ClientRow{}
	visit := func(row sqlwiki.Row) {
		found := ClientRow{Mark: markOf(row)}
		found.Touched, _ = sqlwiki.ParseTimestamp(row.Text(5))
		_ = json.Unmarshal([]byte(row.Text(6)), &found.Trouble) // NULL is no trouble.
		clients[row.Text(0)] = found
	}
	query := "SELECT " + markColumns + ", chd_touched, wc_trouble FROM " + r.clientTables("LEFT JOIN")
	err := r.DB.Query(ctx, query, visit)
	if sqlwiki.IsMissingTable(err) {
		// Wikibase's table may be there without ours.
		query = "SELECT chd_site, chd_seen, 0, chd_disabled, 0, chd_touched, NULL FROM " + r.DB.Table(PositionsTable)
		err = r.DB.Query(ctx, query, visit)
	}
	return clients, ignoreMissing(err)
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
	positions = slices.Sorted(slices.Values(positions))
	positions = slices.Compact(positions)
	positions = slices.DeleteFunc(positions, func(seen uint64) bool { return seen >= head })
	if len(positions) == 0 {
		return backlogs, nil
	}
	// Each stretch between two positions is counted once, and the counts are added up from the top.
	ends := append(slices.Clone(positions[1:]), head)
	queries := make([]string, len(positions))
	for i, seen := range positions {
		queries[i] = r.stretchQuery(seen, ends[i], head-seen <= exactBacklog)
	}
	err := r.DB.Query(ctx, strings.Join(queries, " UNION ALL "), func(row sqlwiki.Row) {
		oldest, _ := sqlwiki.ParseTimestamp(row.Text(2))
		backlogs[row.Uint(0)] = Backlog{Changes: row.Uint(1), Oldest: oldest}
	})
	var total uint64
	for _, seen := range slices.Backward(positions) {
		total += backlogs[seen].Changes
		backlogs[seen] = Backlog{Changes: total, Oldest: backlogs[seen].Oldest}
	}
	return backlogs, err
}

// stretchQuery selects seen, the number of changes from there up to end, and the time of the first.
func (r *Repo) stretchQuery(seen, end uint64, exact bool) string {
	table := r.DB.Table(ChangesTable)
	count := fmt.Sprintf("GREATEST(FLOOR((%d - CAST(change_id AS SIGNED)) / @@auto_increment_increment) + 1, 0)", end)
	if exact {
		count = fmt.Sprintf("(SELECT COUNT(*) FROM %s WHERE change_id > %d AND change_id <= %d)", table, seen, end)
	}
	return fmt.Sprintf("(SELECT %d, %s, change_time FROM %s WHERE change_id > %[1]d ORDER BY change_id LIMIT 1)",
		seen, count, table)
}
