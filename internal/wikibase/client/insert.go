package client

import (
	"context"
	"strings"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// maxStatement keeps statements well below the least max_allowed_packet.
const maxStatement = 512 << 10

// insert adds rows in as few statements as their size and maxRows allow.
func insert(ctx context.Context, via sqlwiki.Runner, head string, rows []string, maxRows int) error {
	for len(rows) > 0 {
		count := countFitting(rows[:min(len(rows), maxRows)], maxStatement, func(row string) int { return len(row) })
		if _, err := via.Exec(ctx, head+" VALUES "+strings.Join(rows[:count], ",")); err != nil {
			return err
		}
		rows = rows[count:]
	}
	return nil
}

// countFitting returns how many of the items fit into room, but at least one.
func countFitting[T any](items []T, room int, size func(T) int) int {
	for i, item := range items {
		room -= size(item)
		if room < 0 {
			return max(i, 1)
		}
	}
	return len(items)
}
