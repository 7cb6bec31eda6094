package samplewiki

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"
)

const timestampFormat = "20060102150405"

// editor runs the statements of one edit. After the first error it does nothing more.
type editor struct {
	*Wiki
	ctx  context.Context
	conn interface {
		ExecContext(context.Context, string, ...any) (sql.Result, error)
		QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	}
	// now is the time of the edit, in MediaWiki's 14 digits.
	now string
	err error
}

func (w *Wiki) reader(ctx context.Context) *editor { return &editor{Wiki: w, ctx: ctx, conn: w.db} }

// edit runs change alone, in a transaction.
func (w *Wiki) edit(ctx context.Context, change func(*editor)) error {
	w.editing.Lock()
	defer w.editing.Unlock()
	return w.transact(ctx, change)
}

func (w *Wiki) transact(ctx context.Context, change func(*editor)) error {
	// Without gap locks, edits of different pages can't deadlock.
	isolation := choose(w.options.MySQL, sql.LevelReadCommitted, sql.LevelDefault)
	tx, err := w.db.BeginTx(ctx, &sql.TxOptions{Isolation: isolation})
	if err != nil {
		return err
	}
	e := &editor{Wiki: w, ctx: ctx, conn: tx, now: time.Now().UTC().Format(timestampFormat)}
	change(e)
	if e.err != nil {
		_ = tx.Rollback() // The edit's own error says more.
		return e.err
	}
	return tx.Commit()
}

func (e *editor) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

// exec returns the id of the last row inserted, if the statement inserts.
func (e *editor) exec(query string, args ...any) (id int64) {
	if e.err != nil {
		return 0
	}
	result, err := e.conn.ExecContext(e.ctx, e.names.Replace(query), args...)
	if err != nil {
		e.fail(err)
		return 0
	}
	id, err = result.LastInsertId()
	e.fail(err)
	return id
}

// each scans every row into fields, and calls visit, which must not use the database.
func (e *editor) each(query string, args, fields []any, visit func()) {
	if e.err != nil {
		return
	}
	rows, err := e.conn.QueryContext(e.ctx, e.names.Replace(query), args...)
	if err != nil {
		e.fail(err)
		return
	}
	defer rows.Close()
	for rows.Next() {
		e.err = rows.Scan(fields...)
		if e.err != nil {
			return
		}
		visit()
	}
	e.fail(rows.Err())
}

// get scans the only row into fields, and reports whether there was one.
func (e *editor) get(query string, args []any, fields ...any) (found bool) {
	e.each(query, args, fields, func() { found = true })
	return found
}

// list returns the one column of a query.
func list[T any](e *editor, query string, args ...any) []T {
	var values []T
	var value T
	e.each(query, args, []any{&value}, func() { values = append(values, value) })
	return values
}

// row has a value for each column that a table has in any layout. A nil id is chosen by the database.
type row []any

// insert writes rows, leaving out the columns that the layout lacks. Given one row, it returns its id.
func (e *editor) insert(t table, rows ...row) int64 {
	var names []string
	for _, c := range t.columns {
		if c.present {
			names = append(names, c.name)
		}
	}
	if len(rows) == 0 || len(names) == 0 {
		return 0
	}
	args := make([]any, 0, len(rows)*len(names))
	for _, r := range rows {
		for i, c := range t.columns {
			if c.present {
				args = append(args, r[i])
			}
		}
	}
	placeholders := "(?" + strings.Repeat(", ?", len(names)-1) + ")"
	values := placeholders + strings.Repeat(", "+placeholders, len(rows)-1)
	statement := fmt.Sprintf("INSERT INTO {%s} (%s) VALUES %s", t.name, strings.Join(names, ", "), values)
	return e.exec(statement, args...)
}
