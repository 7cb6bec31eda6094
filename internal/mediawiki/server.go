package mediawiki

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"os"
	"time"

	"github.com/wikisync/wikisync/internal/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	sqliteNetwork = "sqlite"
	// queryTimeout ends the wait for a host that hangs. Every query but the data file's is far shorter.
	queryTimeout = time.Minute
)

// server is a MySQL account or an SQLite file.
type server struct {
	db       *sql.DB
	slots    chan struct{}
	address  string
	user     string
	isSQLite bool
	// file is the SQLite file that the connection has open. The only slot guards it.
	file os.FileInfo
	lag  lagMeter
}

// query runs a statement, passes each row to visit, and returns the names of the columns.
func (s *server) query(ctx context.Context, statement string, visit func(row)) ([]string, error) {
	return s.queryWithin(ctx, queryTimeout, statement, visit)
}

func (s *server) queryWithin(ctx context.Context, timeout time.Duration, statement string, visit func(row)) (columns []string, err error) {
	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if s.isSQLite {
		if err := s.followFile(); err != nil {
			return nil, err
		}
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := s.db.Conn(limited)
	if err == nil {
		defer func() { _ = conn.Close() }()
		// The driver's own rows cost a third of what database/sql's do, which decides an import's speed.
		err = conn.Raw(func(raw any) (err error) {
			columns, err = readRows(limited, raw, statement, visit)
			return err
		})
	}
	switch {
	case err == nil:
		return columns, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case limited.Err() != nil:
		return nil, trouble.Errorf(trouble.DatabaseUnreachable, "the database at %s did not answer within %v", s.address, timeout)
	default:
		return nil, s.explain(err)
	}
}

func readRows(ctx context.Context, conn any, statement string, visit func(row)) (columns []string, err error) {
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

// followFile drops the connection if the file was replaced, as by a restore from backup:
// it would go on reading the old one.
func (s *server) followFile() error {
	file, err := os.Stat(s.address)
	if err != nil {
		return trouble.Errorf(trouble.DatabaseMissing, "cannot open the wiki's SQLite file: %w; check the wiki's sqlite key", err)
	}
	if s.file != nil && !os.SameFile(s.file, file) {
		s.db.SetMaxIdleConns(0)
		s.db.SetMaxIdleConns(1)
	}
	s.file = file
	return nil
}

// now reads the database's clock. An SQLite wiki runs on this host, so its clock is ours.
func (s *server) now(ctx context.Context) (now wiki.Time, err error) {
	if s.isSQLite {
		return wiki.TimeOf(time.Now()), nil
	}
	_, err = s.query(ctx, "SELECT UNIX_TIMESTAMP()", func(r row) { now = wiki.Time(r.id(0)) })
	return now, err
}
