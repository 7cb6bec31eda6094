package sqlwiki

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
)

// The values of rc_type that matter. Later releases have only rc_source.
const (
	typeEdit = 0
	typeNew  = 1
	typeLog  = 3
)

// logKinds has the log types that change pages. The kinds of rc rows come from it too.
var logKinds = map[string]wiki.ChangeKind{
	"create": wiki.Rebind, "delete": wiki.Rebind, "suppress": wiki.Rebind, "move": wiki.Rebind,
	"import": wiki.Rebind, "merge": wiki.Rebind, "upload": wiki.Edit, "contentmodel": wiki.Edit,
}

var (
	idColumns   = [...]string{logfeed.RecentChanges: "rc_id", logfeed.Logging: "log_id"}
	timeColumns = [...]string{logfeed.RecentChanges: "rc_timestamp", logfeed.Logging: "log_timestamp"}
)

// Changes implements [logfeed.Tables]. It is one query, and the only one of a pass over an idle wiki.
func (s *Source) Changes(ctx context.Context, from logfeed.Positions, limit int) (logfeed.Rows, error) {
	return read(ctx, s, func() (logfeed.Rows, error) {
		if !s.hasLog(logfeed.RecentChanges) {
			return logfeed.Rows{}, s.explainMissing(ctx, "recentchanges")
		}
		var selects []string
		for _, log := range logfeed.Logs {
			if !s.hasLog(log) {
				continue
			}
			for _, wanted := range s.wantedIDs(idColumns[log], from[log]) {
				where := fmt.Sprintf("%s ORDER BY %s LIMIT %d", wanted, idColumns[log], limit)
				selects = append(selects, s.selectLog(log, where))
			}
		}
		rows, err := s.readLogs(ctx, union(selects))
		for log := range rows {
			rows[log] = rows[log][:min(len(rows[log]), limit)]
		}
		return rows, err
	})
}

// wantedIDs returns conditions, each for a select of its own, that together cover what a position wants.
func (s *Source) wantedIDs(id string, from logfeed.Position) []string {
	onward := fmt.Sprintf("%s >= %d", id, from.Last)
	if len(from.Gaps) == 0 {
		return []string{onward}
	}
	gaps := make([]string, len(from.Gaps))
	for i, gap := range from.Gaps {
		gaps[i] = fmt.Sprintf("%s BETWEEN %d AND %d", id, gap.First, gap.Last)
	}
	inGaps := strings.Join(gaps, " OR ")
	if s.dialect.seeksAlternatives() {
		return []string{onward + " OR " + inGaps}
	}
	// A gap may hold the row Last itself, which must not come twice.
	late := fmt.Sprintf("%s >= %d AND %[1]s < %[3]d AND (%s)", id, from.Gaps[0].First, from.Last, inGaps)
	return []string{onward, late}
}

// Tail implements [logfeed.Tables].
func (s *Source) Tail(ctx context.Context, log logfeed.Log, upTo uint64, limit int) ([]wiki.Change, error) {
	return read(ctx, s, func() ([]wiki.Change, error) {
		if !s.hasLog(log) {
			return nil, nil
		}
		last := min(upTo, math.MaxInt64) // SQLite and PostgreSQL have no unsigned numbers
		where := fmt.Sprintf("%s <= %d ORDER BY %[1]s DESC LIMIT %[3]d", idColumns[log], last, limit)
		rows, err := s.readLogs(ctx, s.selectLog(log, where))
		return rows[log], err
	})
}

// FirstSince implements [logfeed.Tables].
func (s *Source) FirstSince(ctx context.Context, log logfeed.Log, since time.Time) (uint64, error) {
	return read(ctx, s, func() (uint64, error) {
		if !s.hasLog(log) {
			return 0, nil
		}
		// The sum keeps the optimizer on the timestamp's index.
		id, err := s.core.number(ctx, fmt.Sprintf("SELECT MIN(%s + 0) FROM %s WHERE %s >= %s",
			idColumns[log], s.table(log.String()), timeColumns[log], s.dialect.timeLiteral(since)))
		return uint64(id), err
	})
}

func (s *Source) hasLog(log logfeed.Log) bool {
	if log == logfeed.Logging {
		return s.schema.logging != nil
	}
	return s.schema.recentchanges != nil
}

// selectLog gives the rows of both logs the same columns, so that one query can read both.
// What a log lacks is a constant, since PostgreSQL would take a NULL for text.
func (s *Source) selectLog(log logfeed.Log, where string) string {
	rc := s.schema.recentchanges
	fields := fmt.Sprintf("%s AS page, rc_namespace, rc_title, %s AS log_type, %s AS type, %s AS source",
		rc.or("rc_cur_id", "0"), rc.or("rc_log_type", "''"), rc.or("rc_type", "-1"), rc.or("rc_source", "''"))
	if log == logfeed.Logging {
		fields = fmt.Sprintf("%s AS page, log_namespace, log_title, log_type, -1 AS type, '' AS source",
			s.schema.logging.or("log_page", "0"))
	}
	return fmt.Sprintf("SELECT %d AS log, %s, %s, %s FROM %s WHERE %s",
		log, idColumns[log], timeColumns[log], fields, s.table(log.String()), where)
}

func (s *Source) readLogs(ctx context.Context, statement string) (rows logfeed.Rows, _ error) {
	err := s.core.query(ctx, statement, func(r row) {
		log := logfeed.Log(r.number(0))
		change := wiki.Change{ID: uint64(r.number(1)), Time: r.time(2), Page: r.id(3), Title: r.title(4)}
		logType := r.text(6)
		if log == logfeed.Logging {
			change.Kind = logKinds[logType]
		} else {
			change.Kind = recentChangeKind(r.number(7), r.text(8), logType)
		}
		rows[log] = append(rows[log], change)
	})
	for _, changes := range rows {
		slices.SortFunc(changes, func(a, b wiki.Change) int { return cmp.Compare(a.ID, b.ID) })
	}
	return rows, err
}

// recentChangeKind errs towards the wider kind. rcType is -1 if the wiki has no such column.
func recentChangeKind(rcType int64, source, logType string) wiki.ChangeKind {
	isLog := rcType == typeLog || source == "mw.log"
	switch {
	case isLog && logType != "":
		return max(logKinds[logType], wiki.Touch)
	case isLog, rcType == typeNew, source == "mw.new", rcType < 0 && source == "":
		return wiki.Rebind
	case source == "mw.edit", source == "" && rcType == typeEdit:
		return wiki.Edit
	default: // a change of category membership, or one from outside the wiki
		return wiki.Touch
	}
}
