package samplewiki

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"
)

// editor runs the statements of one edit. After the first error it does nothing more.
type editor struct {
	*Wiki
	ctx  context.Context
	conn interface {
		ExecContext(context.Context, string, ...any) (sql.Result, error)
		QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	}
	// now is the time of the edit, as the database takes it.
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
	e := &editor{Wiki: w, ctx: ctx, conn: tx, now: w.timestamp(time.Now())}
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

// exec returns nil after an error.
func (e *editor) exec(query string, args ...any) sql.Result {
	if e.err != nil {
		return nil
	}
	query, args = e.translate(query, args)
	result, err := e.conn.ExecContext(e.ctx, query, args...)
	e.fail(err)
	return result
}

// each scans every row into fields, and calls visit, which must not use the database.
func (e *editor) each(query string, args, fields []any, visit func()) {
	if e.err != nil {
		return
	}
	query, args = e.translate(query, args)
	rows, err := e.conn.QueryContext(e.ctx, query, args...)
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
func (e *editor) insert(t table, rows ...row) (id int64) {
	var names []string
	for _, c := range t.columns {
		if c.present {
			names = append(names, c.name)
		}
	}
	if len(rows) == 0 || len(names) == 0 {
		return 0
	}
	// PostgreSQL takes no NULL for an id that it is to choose, and tells that id only if it is asked to.
	usesSequence := e.options.Postgres && t.serial() != ""
	args := make([]any, 0, len(rows)*len(names))
	values := make([]string, len(rows))
	otherValues := strings.Repeat(", ?", len(names)-1) + ")"
	for n, r := range rows {
		takesDefault := usesSequence && r[0] == nil
		values[n] = choose(takesDefault, "(DEFAULT", "(?") + otherValues
		for i, c := range t.columns {
			if c.present && (i > 0 || !takesDefault) {
				args = append(args, r[i])
			}
		}
	}
	statement := fmt.Sprintf("INSERT INTO {%s} (%s) VALUES %s",
		t.name, strings.Join(names, ", "), strings.Join(values, ", "))
	if usesSequence {
		e.get(statement+" RETURNING "+t.serial(), args, &id)
		return id
	}
	result := e.exec(statement, args...)
	if e.err != nil || t.serial() == "" {
		return 0
	}
	id, err := result.LastInsertId()
	e.fail(err)
	return id
}
