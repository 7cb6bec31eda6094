package sqlwiki

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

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

var idColumns = [...]string{wiki.RecentChanges: "rc_id", wiki.Logging: "log_id"}

// Changes returns, for each log, the first rows that the cursor wants, ascending.
// It is one query, and the only one of a pass over an idle wiki.
func (s *Source) Changes(ctx context.Context, cursor wiki.Cursor, limit int) (rows [len(wiki.Logs)][]wiki.Change, err error) {
	err = s.read(ctx, func() (err error) {
		if s.schema.recentchanges == nil {
			return s.explainMissing(ctx, "recentchanges")
		}
		var selects []string
		for _, log := range wiki.Logs {
			id := idColumns[log]
			wanted := []string{fmt.Sprintf("%s >= %d", id, cursor[log].Last)}
			for _, gap := range cursor[log].Gaps {
				wanted = append(wanted, fmt.Sprintf("%s BETWEEN %d AND %d", id, gap.First, gap.Last))
			}
			selects = s.appendLogSelect(selects, log, fmt.Sprintf("%s ORDER BY %s LIMIT %d", strings.Join(wanted, " OR "), id, limit))
		}
		rows, err = s.readLogs(ctx, selects)
		return err
	})
	return rows, err
}

// Tail returns the last rows of a log whose ids are at most upTo, ascending.
func (s *Source) Tail(ctx context.Context, log wiki.Log, upTo uint64, limit int) (tail []wiki.Change, err error) {
	err = s.read(ctx, func() error {
		where := fmt.Sprintf("%s <= %d ORDER BY %[1]s DESC LIMIT %[3]d", idColumns[log], min(upTo, math.MaxInt64), limit)
		rows, err := s.readLogs(ctx, s.appendLogSelect(nil, log, where))
		tail = rows[log]
		return err
	})
	return tail, err
}

// FirstSince returns the least id among a log's rows from a time on, or 0 if there are none.
func (s *Source) FirstSince(ctx context.Context, log wiki.Log, since time.Time) (id uint64, err error) {
	err = s.read(ctx, func() error {
		if !s.hasLog(log) {
			return nil
		}
		// The sum keeps the optimizer on the timestamp's index.
		statement := fmt.Sprintf("SELECT MIN(%s + 0) FROM %s WHERE %s >= '%s'", idColumns[log], s.table(log.String()),
			[...]string{"rc_timestamp", "log_timestamp"}[log], since.UTC().Format(timestampLayout))
		_, err := s.core.query(ctx, statement, func(r row) { id = uint64(r.number(0)) })
		return err
	})
	return id, err
}

func (s *Source) hasLog(log wiki.Log) bool {
	return [...]columns{s.schema.recentchanges, s.schema.logging}[log] != nil
}

func (s *Source) appendLogSelect(selects []string, log wiki.Log, where string) []string {
	if !s.hasLog(log) {
		return selects
	}
	rc := s.schema.recentchanges
	fields := fmt.Sprintf("rc_timestamp, %s AS page, rc_namespace, rc_title, %s AS log_type, %s AS type, %s AS source",
		rc.first("rc_cur_id"), rc.first("rc_log_type"), rc.first("rc_type"), rc.first("rc_source"))
	if log == wiki.Logging {
		fields = fmt.Sprintf("log_timestamp, %s AS page, log_namespace, log_title, log_type, NULL AS type, NULL AS source", s.schema.logging.first("log_page"))
	}
	return append(selects, fmt.Sprintf("SELECT %d AS log, %s, %s FROM %s WHERE %s", log, idColumns[log], fields, s.table(log.String()), where))
}

func (s *Source) readLogs(ctx context.Context, selects []string) (rows [len(wiki.Logs)][]wiki.Change, err error) {
	if len(selects) == 0 {
		return rows, nil
	}
	_, err = s.core.query(ctx, union(selects), func(r row) {
		log := wiki.Log(r.number(0))
		change := wiki.Change{ID: uint64(r.number(1)), Time: r.time(2), Page: r.id(3), Title: r.title(4), Kind: logKinds[r.text(6)]}
		if log == wiki.RecentChanges {
			rcType := int64(-1)
			if r[7] != nil {
				rcType = r.number(7)
			}
			change.Kind = recentChangeKind(rcType, r.text(8), r.text(6))
		}
		rows[log] = append(rows[log], change)
	})
	for _, log := range rows {
		slices.SortFunc(log, func(a, b wiki.Change) int { return cmp.Compare(a.ID, b.ID) })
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
