package sqlwiki

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

// Database runs other packages' statements, which may write, on a wiki's MySQL database, within
// the pool's cap on connections. Text must enter them through [sqltext.Literal]. It is safe for concurrent use.
type Database struct {
	pool    *Pool
	options Options
}

// Runner is a [Database] or a [Session].
type Runner interface {
	// Query passes each row to visit, which may be nil.
	Query(ctx context.Context, statement string, visit func(Row)) error
	// Exec returns the number of rows changed.
	Exec(ctx context.Context, statement string) (int64, error)
}

// Database returns a wiki's database. It does no I/O.
func (p *Pool) Database(o Options) *Database { return &Database{pool: p, options: o} }

// Table returns a table's quoted name, with its database and prefix.
func (d *Database) Table(name string) string {
	return mysqlDialect{}.table(d.options, name)
}

// WikiID is what MediaWiki calls the wiki: its database, then a dash and its table prefix if it has one.
func (d *Database) WikiID() string {
	if d.options.TablePrefix == "" {
		return d.options.Database
	}
	return d.options.Database + "-" + d.options.TablePrefix
}

// Query implements [Runner].
func (d *Database) Query(ctx context.Context, statement string, visit func(Row)) error {
	return d.Use(ctx, func(s *Session) error { return s.Query(ctx, statement, visit) })
}

// Exec implements [Runner].
func (d *Database) Exec(ctx context.Context, statement string) (changed int64, err error) {
	err = d.Use(ctx, func(s *Session) (err error) {
		changed, err = s.Exec(ctx, statement)
		return err
	})
	return changed, err
}

// Use lends a connection. If use fails or panics, the connection is closed, which rolls its
// transaction back and frees its locks. Use must not ask for a second connection.
func (d *Database) Use(ctx context.Context, use func(*Session) error) error {
	s, err := d.Session(ctx)
	if err != nil {
		return err
	}
	clean := false
	defer func() { s.Close(clean) }()
	err = use(s)
	clean = err == nil
	return err
}

// Columns returns the names of a table's columns, or nil if there is no such table.
func (d *Database) Columns(ctx context.Context, table string) (columns []string, err error) {
	err = d.Use(ctx, func(s *Session) error {
		columns, err = s.query(ctx, "SELECT * FROM "+d.Table(table)+" LIMIT 0", nil)
		if IsMissingTable(err) {
			return nil
		}
		return err
	})
	return columns, err
}

// Session is one connection. It is not safe for concurrent use.
type Session struct{ conn *connection }

// Session takes a connection out of the pool until it is closed.
func (d *Database) Session(ctx context.Context) (*Session, error) {
	if kind := d.options.otherThanMySQL(); kind != "" {
		return nil, trouble.Errorf(trouble.BadConfiguration,
			"%s is on %s, and Wikibase changes need MySQL or MariaDB", d.options.Name, kind)
	}
	server, err := d.pool.serverOf(ctx, d.options)
	if err != nil {
		return nil, err
	}
	conn, err := server.acquire(ctx)
	if err != nil {
		return nil, err
	}
	return &Session{conn: conn}, nil
}

// Close gives the connection back if it is clean: in no transaction, and with no lock. Else it ends it.
func (s *Session) Close(clean bool) { s.conn.release(clean) }

// Query implements [Runner].
func (s *Session) Query(ctx context.Context, statement string, visit func(Row)) error {
	_, err := s.query(ctx, statement, visit)
	return err
}

func (s *Session) query(ctx context.Context, statement string, visit func(Row)) (columns []string, err error) {
	err = s.exchange(ctx, func(ctx context.Context) (err error) {
		columns, err = readRows(ctx, s.conn.Conn, statement, func(r row) {
			if visit != nil {
				visit(Row{values: r})
			}
		})
		return err
	})
	return columns, err
}

// Exec implements [Runner].
func (s *Session) Exec(ctx context.Context, statement string) (changed int64, err error) {
	err = s.exchange(ctx, func(ctx context.Context) error {
		result, err := s.conn.Conn.(driver.ExecerContext).ExecContext(ctx, statement, nil)
		if err == nil {
			changed, err = result.RowsAffected()
		}
		return err
	})
	return changed, err
}

// exchange words a missing right for statements that may write.
func (s *Session) exchange(ctx context.Context, do func(context.Context) error) error {
	server := s.conn.server
	err := server.within(ctx, queryTimeout, do)
	if IsDenied(err) {
		refusal, _ := errors.AsType[*mysql.MySQLError](err)
		return trouble.Errorf(trouble.DatabaseDenied,
			"the database at %s says: %w; check the wiki's name, and grant that right", server.address, refusal)
	}
	return err
}

// Permits has the server check the rights for a statement, without running it.
func (d *Database) Permits(ctx context.Context, statement string) error {
	return d.Use(ctx, func(s *Session) error {
		if _, err := s.Exec(ctx, "SET @wikisync_probe = "+sqltext.Literal(statement)); err != nil {
			return err
		}
		_, err := s.Exec(ctx, "PREPARE wikisync_probe FROM @wikisync_probe")
		return err
	})
}
