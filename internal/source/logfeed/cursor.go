package logfeed

import (
	"encoding/json"
	"fmt"

	"github.com/wikisync/wikisync/internal/source"
)

// Log is one of the two tables that record changes.
type Log int

// The logs, as indexes of [Positions].
const (
	RecentChanges Log = iota
	Logging
)

// Logs lists them.
var Logs = [...]Log{RecentChanges, Logging}

// String is the name of the log's table.
func (l Log) String() string { return [...]string{"recentchanges", "logging"}[l] }

// Positions has the position in each log. It is what the cursor of a [Feed] holds.
type Positions [len(Logs)]Position

// Cursor returns the positions in their stored form.
func (p Positions) Cursor() source.Cursor {
	text, _ := json.Marshal(p) // these types always encode
	return source.Cursor(text)
}

// PositionsOf is the reverse of [Positions.Cursor].
func PositionsOf(cursor source.Cursor) (Positions, error) {
	var p Positions
	if cursor == "" {
		return p, nil
	}
	if err := json.Unmarshal([]byte(cursor), &p); err != nil {
		return p, fmt.Errorf("the cursor is not one of a wiki's database: %w; `wikisync import` makes a new one", err)
	}
	return p, nil
}

// Settled returns the id up to which no row is missing.
func (p Position) Settled() uint64 {
	if len(p.Gaps) > 0 {
		return p.Gaps[0].First - 1
	}
	return p.Last
}
