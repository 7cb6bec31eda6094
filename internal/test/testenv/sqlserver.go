package testenv

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

// SQLServer is a running MariaDB or MySQL. Its user root has no password.
type SQLServer struct {
	Flavor Flavor
	Host   string
	Port   int
	Socket string

	dir     string
	args    []string
	process *process
	names   atomic.Int64
}

func (s *SQLServer) start() error {
	db, err := s.open("")
	if err != nil {
		return err
	}
	defer db.Close()
	ping := func() error {
		ctx, cancel := context.WithTimeout(context.Background(), waitTimeout)
		defer cancel()
		return db.PingContext(ctx)
	}
	cmd := exec.Command(s.args[0], s.args[1:]...)
	s.process, err = startServer(cmd, filepath.Join(s.dir, "log"), ping)
	return err
}

// Stop shuts the server down and keeps its data.
func (s *SQLServer) Stop(t testing.TB) {
	t.Helper()
	s.process.stop(syscall.SIGTERM)
}

// Restart stops the server if it runs, and starts it on the same port with the same data.
func (s *SQLServer) Restart(t testing.TB) {
	t.Helper()
	s.Stop(t)
	require.NoError(t, s.start())
}

func (s *SQLServer) remove() {
	s.process.stop(os.Kill)
	_ = os.RemoveAll(s.dir)
}

// Addr is the server's host:port.
func (s *SQLServer) Addr() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

func (s *SQLServer) open(database string) (*sql.DB, error) {
	c := mysql.NewConfig()
	c.User = "root"
	c.Net = "unix"
	c.Addr = s.Socket
	c.DBName = database
	c.Collation = "binary"
	c.MultiStatements = true
	c.InterpolateParams = true
	c.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(c)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(connector), nil
}

// Root connects with all rights, the binary character set and several statements to a query,
// until the test ends. The database may be "".
func (s *SQLServer) Root(t testing.TB, database string) *sql.DB {
	t.Helper()
	db, err := s.open(database)
	require.NoError(t, err)
	db.SetMaxIdleConns(8)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Exec runs statements as root. It leaves no connection behind, so that tests can count theirs.
func (s *SQLServer) Exec(t testing.TB, statements string) {
	t.Helper()
	db := s.Root(t, "")
	defer db.Close()
	_, err := db.Exec(statements)
	require.NoError(t, err)
}

// NewDatabase creates an empty database and returns its name.
func (s *SQLServer) NewDatabase(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("wiki%d", s.names.Add(1))
	s.Exec(t, "CREATE DATABASE "+name+" CHARACTER SET binary")
	return name
}

// NewUser creates an account for any host, with grants such as "SELECT ON *.*", and returns its name.
func (s *SQLServer) NewUser(t testing.TB, password string, grants ...string) string {
	t.Helper()
	name := fmt.Sprintf("user%d", s.names.Add(1))
	escaped := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(password)
	statements := "CREATE USER " + name + " IDENTIFIED BY '" + escaped + "'"
	for _, grant := range grants {
		statements += "; GRANT " + grant + " TO " + name
	}
	s.Exec(t, statements)
	return name
}

// SampleWiki creates an empty sample wiki in a new database.
func (s *SQLServer) SampleWiki(
	t testing.TB, layout samplewiki.Layout, prefix string,
) (database string, wiki *samplewiki.Wiki) {
	t.Helper()
	database = s.NewDatabase(t)
	options := samplewiki.Options{MySQL: true, Layout: layout, Prefix: prefix}
	wiki, err := samplewiki.Create(t.Context(), s.Root(t, database), options)
	require.NoError(t, err)
	return database, wiki
}

// DSN is for root, over TCP. The database may be "".
func (s *SQLServer) DSN(database string) string {
	return fmt.Sprintf("root@tcp(%s)/%s", s.Addr(), database)
}

// Kill ends the server as a crash does. [SQLServer.Restart] brings it back.
func (s *SQLServer) Kill() { s.process.stop(os.Kill) }

// Sequence is SQL for a table whose column seq counts from 1 to n.
// It stands in for MariaDB's seq_1_to_N, which MySQL lacks.
func Sequence(n int) string {
	const digits = "(SELECT 0 d UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 " +
		"UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9)"
	var terms, tables []string
	for place := 1; place == 1 || place < n; place *= 10 {
		terms = append(terms, fmt.Sprintf("%d*p%[1]d.d", place))
		tables = append(tables, fmt.Sprintf("%s p%d", digits, place))
	}
	return fmt.Sprintf("(SELECT 1 + %s seq FROM %s HAVING seq <= %d ORDER BY seq) numbers",
		strings.Join(terms, " + "), strings.Join(tables, ", "), n)
}
