package sqlwiki

import (
	"bytes"
	"context"
	"database/sql/driver"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/ncruces/go-sqlite3"
	sqlite "github.com/ncruces/go-sqlite3/driver"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki/guestvfs"
)

const (
	sqliteNetwork     = "sqlite"
	sqliteIdleTimeout = 5 * time.Second
	sqliteLockRetry   = 5 * time.Millisecond
	// walVersionOffset is where a database's header has the number 2 if it is in WAL mode.
	walVersionOffset = 19
)

// walEndings are those of the files that lie beside a database in WAL mode while it is in use.
var walEndings = []string{"-wal", "-shm"}

func (p *Pool) sqlite(path string) (*server, error) {
	at := place{network: sqliteNetwork, address: path, connections: 1}
	a := account{place: at, idleTimeout: sqliteIdleTimeout}
	return p.server(a, sqliteDialect{}, func() (driver.Connector, error) { return sqliteConnector(path), nil })
}

// followFile drops the connection if the file was replaced, as by a restore from backup:
// it would go on reading the old one.
func (s *server) followFile() error {
	file, err := os.Stat(s.address)
	if err != nil {
		return trouble.Errorf(trouble.DatabaseMissing,
			"cannot open the wiki's SQLite file: %w; check the wiki's sqlite key", err)
	}
	if s.file != nil && !os.SameFile(s.file, file) {
		s.host.closeIdle(everyConnection)
	}
	s.file = file
	return nil
}

// sqliteConnector is the path of a database.
type sqliteConnector string

func (sqliteConnector) Driver() driver.Driver { return new(sqlite.SQLite) }

func (c sqliteConnector) Connect(context.Context) (driver.Conn, error) {
	path, err := filepath.EvalSymlinks(string(c)) // SQLite keeps its other files beside the real one
	return &sqliteConn{path: path}, err
}

// sqliteConn reads a database as a guest. Its only use is [sqliteConn.readRows].
type sqliteConn struct {
	// Conn stays open between queries unless the database is in WAL mode. There it would keep
	// MediaWiki from emptying the log into the database when it is done.
	driver.Conn
	path string
}

func (c *sqliteConn) Close() error {
	if c.Conn == nil {
		return nil
	}
	conn := c.Conn
	c.Conn = nil
	return conn.Close()
}

func (c *sqliteConn) uri(parameters string) string {
	// Naming a time format keeps the driver from turning titles that look like times into times.
	name := url.URL{Scheme: "file", Path: c.path, RawQuery: "mode=ro&_timefmt=sqlite&" + parameters}
	return name.String()
}

func (c *sqliteConn) open(ctx context.Context, vfs, pragma string) (err error) {
	connector, err := new(sqlite.SQLite).OpenConnector(c.uri("vfs=" + vfs + "&_pragma=" + pragma))
	if err != nil {
		return err
	}
	conn, err := connector.Connect(ctx)
	if err == nil {
		c.Conn = conn
	}
	return err
}

func (c *sqliteConn) readRows(ctx context.Context, statement string, visit func(row)) ([]string, error) {
	inWALMode, err := c.inWALMode()
	if err != nil {
		return nil, err
	}
	if !inWALMode {
		return c.readShared(ctx, statement, visit)
	}
	_ = c.Close()
	lock, err := c.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = errors.Join(c.Close(), lock.Close()) }()
	if c.isInUse() {
		return c.readShared(ctx, statement, visit)
	}
	columns, rows, err := c.readPrivate(ctx, statement)
	if c.isInUse() {
		return c.readShared(ctx, statement, visit) // a writer has come meanwhile
	}
	if err == nil && visit != nil {
		for _, r := range rows {
			visit(r)
		}
	}
	return columns, err
}

func (c *sqliteConn) inWALMode() (bool, error) {
	file, err := os.Open(c.path)
	if err != nil {
		return false, err
	}
	defer file.Close()
	var version [1]byte
	_, _ = file.ReadAt(version[:], walVersionOffset) // SQLite says what is wrong with a shorter file
	return version[0] == 2, nil
}

// lock keeps MediaWiki from deleting the files of WAL mode, and from nothing else, until it is closed.
func (c *sqliteConn) lock(ctx context.Context) (*sqlite3.Conn, error) {
	for {
		lock, err := sqlite3.Open(c.uri("vfs=" + guestvfs.Private))
		if !errors.Is(err, sqlite3.BUSY) {
			return lock, err
		}
		if err := parallel.Sleep(ctx, sqliteLockRetry); err != nil {
			return nil, err
		}
	}
}

// isInUse reports whether a writer may be at work. That needs both files of WAL mode.
func (c *sqliteConn) isInUse() bool {
	return !slices.ContainsFunc(walEndings, func(ending string) bool {
		_, err := os.Lstat(c.path + ending)
		return err != nil
	})
}

func (c *sqliteConn) readShared(ctx context.Context, statement string, visit func(row)) ([]string, error) {
	if c.Conn == nil {
		if err := c.open(ctx, guestvfs.Shared, "busy_timeout(10000)"); err != nil {
			return nil, err
		}
	}
	return readRows(ctx, c.Conn, statement, visit)
}

func (c *sqliteConn) openPrivate(ctx context.Context) error {
	for {
		err := c.open(ctx, guestvfs.Private, "locking_mode(exclusive)")
		if !errors.Is(err, sqlite3.BUSY) || c.isInUse() {
			return err
		}
		if err := parallel.Sleep(ctx, sqliteLockRetry); err != nil {
			return err
		}
	}
}

// readPrivate holds the rows back, since they are worthless if a writer has come meanwhile.
func (c *sqliteConn) readPrivate(ctx context.Context, statement string) (columns []string, rows []row, err error) {
	if err := c.openPrivate(ctx); err != nil {
		return nil, nil, err
	}
	defer c.Close()
	columns, err = readRows(ctx, c.Conn, statement, func(r row) {
		kept := slices.Clone(r)
		for i, value := range kept {
			if blob, ok := value.([]byte); ok {
				kept[i] = bytes.Clone(blob)
			}
		}
		rows = append(rows, kept)
	})
	return columns, rows, err
}

// closedWALFiles names the files of WAL mode that are closed to some who may write the database.
// A reader that runs as another user may have left them behind.
func closedWALFiles(path string) (notes []string) {
	path, _ = filepath.EvalSymlinks(path)
	database, err := os.Stat(path)
	if err != nil {
		return nil
	}
	const othersReadAndWrite = 0o066
	for _, ending := range walEndings {
		file, err := os.Stat(path + ending)
		if err != nil {
			continue
		}
		if lacking := database.Mode().Perm() &^ file.Mode().Perm(); lacking&othersReadAndWrite != 0 {
			notes = append(notes, path+ending+" has fewer rights than the database, "+
				"so MediaWiki may be unable to write; give it the database's owner and mode with chown and chmod")
		}
	}
	return notes
}
