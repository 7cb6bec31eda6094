package sqlwiki

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"os"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// queryTimeout ends the wait for a host that hangs. Every query but the data file's is far shorter.
const queryTimeout = time.Minute

// server is a MySQL account, an account in one database of PostgreSQL, or an SQLite file.
type server struct {
	dialect     dialect
	connector   driver.Connector
	host        *host
	idleTimeout time.Duration
	address     string
	user        string
	isFile      bool
	// file is the SQLite file that the connection has open. The only slot guards it.
	file os.FileInfo

	lag lagMeter
}

// query runs a statement, and passes each row to visit.
func (s *server) query(ctx context.Context, statement string, visit func(row)) error {
	_, err := s.queryWithin(ctx, queryTimeout, statement, visit)
	return err
}

// number runs a statement that gives one number. Without a row, that is 0.
func (s *server) number(ctx context.Context, statement string) (number int64, err error) {
	err = s.query(ctx, statement, func(r row) { number = r.number(0) })
	return number, err
}

// columns returns the names of a table's columns. The table's name must be quoted.
func (s *server) columns(ctx context.Context, table string) (columns, error) {
	return s.queryWithin(ctx, queryTimeout, "SELECT * FROM "+table+" LIMIT 0", nil)
}

// try has the server check that the columns of the tables can be read.
func (s *server) try(ctx context.Context, columns, tables string) error {
	return s.query(ctx, "SELECT "+columns+" FROM "+tables+" LIMIT 0", nil)
}

// queryWithin also returns the names of the columns. Visit may be nil.
func (s *server) queryWithin(
	ctx context.Context, timeout time.Duration, statement string, visit func(row),
) (columns []string, err error) {
	conn, err := s.acquire(ctx)
	if err != nil {
		return nil, err
	}
	reusable := false
	defer func() { conn.release(reusable) }()
	err = s.within(ctx, timeout, func(ctx context.Context) (err error) {
		columns, err = readRows(ctx, conn.Conn, statement, visit)
		reusable = ctx.Err() == nil
		return err
	})
	return columns, err
}

// within runs one exchange with the server, and explains its failure.
func (s *server) within(ctx context.Context, timeout time.Duration, exchange func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := exchange(limited)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case limited.Err() != nil:
		return trouble.Errorf(trouble.DatabaseUnreachable,
			"the database at %s did not answer within %v", s.address, timeout)
	default:
		return s.dialect.explain(s, err)
	}
}

// readRows uses the driver's own rows, which cost a third of what database/sql's do.
func readRows(ctx context.Context, conn driver.Conn, statement string, visit func(row)) (columns []string, _ error) {
	switch conn := conn.(type) {
	case *sqliteConn:
		return conn.readRows(ctx, statement, visit)
	case *postgresConn:
		return conn.readRows(ctx, statement, visit)
	case driver.QueryerContext:
		rows, err := conn.QueryContext(ctx, statement, nil)
		if err != nil {
			return nil, err
		}
		return visitRows(rows, visit)
	}
	prepared, err := conn.(driver.ConnPrepareContext).PrepareContext(ctx, statement)
	if err != nil {
		return nil, err
	}
	defer func() { _ = prepared.Close() }()
	rows, err := prepared.(driver.StmtQueryContext).QueryContext(ctx, nil)
	if err != nil {
		return nil, err
	}
	return visitRows(rows, visit)
}

// visitRows closes the rows.
func visitRows(rows driver.Rows, visit func(row)) (columns []string, _ error) {
	defer func() { _ = rows.Close() }()
	columns = rows.Columns()
	if len(columns) == 0 {
		return columns, nil
	}
	values := make([]driver.Value, len(columns))
	for {
		err := rows.Next(values)
		if errors.Is(err, io.EOF) {
			return columns, nil
		}
		if err != nil {
			return nil, err
		}
		if visit != nil {
			visit(values)
		}
	}
}
