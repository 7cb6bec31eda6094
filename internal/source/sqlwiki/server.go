package sqlwiki

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"os"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// queryTimeout ends the wait for a host that hangs. Every query but the data file's is far shorter.
	queryTimeout = time.Minute
)

// server is a MySQL account or an SQLite file.
type server struct {
	connector   driver.Connector
	host        *host
	idleTimeout time.Duration
	address     string
	user        string
	isSQLite    bool
	// file is the SQLite file that the connection has open. The only slot guards it.
	file os.FileInfo
	lag  lagMeter
}

// query runs a statement, passes each row to visit, and returns the names of the columns.
func (s *server) query(ctx context.Context, statement string, visit func(row)) ([]string, error) {
	return s.queryWithin(ctx, queryTimeout, statement, visit)
}

func (s *server) queryWithin(ctx context.Context, timeout time.Duration, statement string, visit func(row)) (columns []string, err error) {
	conn, err := s.acquire(ctx)
	if err != nil {
		return nil, err
	}
	fit := false
	defer func() { conn.release(fit) }()
	err = s.within(ctx, timeout, func(ctx context.Context) (err error) {
		columns, err = readRows(ctx, conn.Conn, statement, visit)
		fit = ctx.Err() == nil
		return err
	})
	return columns, err
}

// within runs one exchange with the server, and explains its failure.
func (s *server) within(ctx context.Context, timeout time.Duration, exchange func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	switch err := exchange(limited); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case limited.Err() != nil:
		return trouble.Errorf(trouble.DatabaseUnreachable, "the database at %s did not answer within %v", s.address, timeout)
	default:
		return s.explain(err)
	}
}

// readRows uses the driver's own rows, which cost a third of what database/sql's do.
func readRows(ctx context.Context, conn driver.Conn, statement string, visit func(row)) (columns []string, err error) {
	if guest, ok := conn.(*sqliteConn); ok {
		return guest.readRows(ctx, statement, visit)
	}
	var rows driver.Rows
	if direct, ok := conn.(driver.QueryerContext); ok {
		rows, err = direct.QueryContext(ctx, statement, nil)
	} else {
		var prepared driver.Stmt
		if prepared, err = conn.(driver.ConnPrepareContext).PrepareContext(ctx, statement); err != nil {
			return nil, err
		}
		defer func() { _ = prepared.Close() }()
		rows, err = prepared.(driver.StmtQueryContext).QueryContext(ctx, nil)
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	columns = rows.Columns()
	for values := make([]driver.Value, len(columns)); len(columns) > 0; {
		if err := rows.Next(values); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if visit != nil {
			visit(values)
		}
	}
	return columns, nil
}

// now reads the database's clock. An SQLite wiki runs on this host, so its clock is ours.
func (s *server) now(ctx context.Context) (now wiki.Time, err error) {
	if s.isSQLite {
		return wiki.TimeOf(time.Now()), nil
	}
	_, err = s.query(ctx, "SELECT UNIX_TIMESTAMP()", func(r row) { now = wiki.Time(r.id(0)) })
	return now, err
}
