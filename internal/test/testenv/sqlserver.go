package testenv

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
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

// Flavor is a kind of SQL server.
type Flavor string

// The flavors that wikisync supports.
const (
	FlavorMariaDB Flavor = "MariaDB"
	FlavorMySQL   Flavor = "MySQL"
)

// OnEachFlavor runs a test once for MariaDB and once for MySQL.
func OnEachFlavor(t *testing.T, test func(*testing.T, Flavor)) {
	t.Helper()
	for _, flavor := range []Flavor{FlavorMariaDB, FlavorMySQL} {
		t.Run(string(flavor), func(t *testing.T) { test(t, flavor) })
	}
}

var shared = struct {
	sync.Mutex
	servers map[Flavor]*SQLServer
}{servers: map[Flavor]*SQLServer{}}

// Shared returns the server that all tests of this binary share. They must not stop or reconfigure it.
func (f Flavor) Shared(t testing.TB) *SQLServer {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.servers[f] == nil {
		shared.servers[f] = f.launch(t, []string{"--skip-log-bin"})
	}
	return shared.servers[f]
}

// Start starts a server for this test alone. It keeps a binary log unless given --skip-log-bin.
func (f Flavor) Start(t testing.TB, extraArgs ...string) *SQLServer {
	t.Helper()
	m := f.launch(t, append([]string{"--log-bin=binlog"}, extraArgs...))
	t.Cleanup(m.remove)
	return m
}

func (f Flavor) launch(t testing.TB, extraArgs []string) *SQLServer {
	t.Helper()
	SkipIfShort(t)
	// Not t.TempDir: a socket's path must be short, and the shared server outlives the test.
	dir, err := os.MkdirTemp("", strings.ToLower(string(f)))
	require.NoError(t, err)
	m := &SQLServer{Flavor: f, Host: loopback, Socket: filepath.Join(dir, "socket"), dir: dir}
	defer func() {
		if m.process == nil {
			m.remove()
		}
	}()

	common := []string{
		"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--tmpdir=" + dir, "--skip-name-resolve",
		"--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0", "--innodb-flush-method=nosync",
		"--innodb-use-native-aio=0",
	}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	var command []string
	if f == FlavorMySQL {
		command = initializeMySQL(t, dir, common)
	} else {
		command = initializeMariaDB(t, common)
	}

	// Another process may take the port before the server does.
	for range 3 {
		m.Port = FreePort(t)
		port := strconv.Itoa(m.Port)
		m.args = slices.Concat(command, []string{
			"--bind-address=" + m.Host, "--port=" + port, "--socket=" + m.Socket,
			"--server-id=" + port, "--max-connections=500",
		}, extraArgs)
		err = m.start()
		if err == nil {
			break
		}
	}
	require.NoError(t, err)
	return m
}

func (m *SQLServer) start() error {
	db, err := m.open("")
	if err != nil {
		return err
	}
	defer db.Close()
	m.process, err = startServer(exec.Command(m.args[0], m.args[1:]...), filepath.Join(m.dir, "log"), func() error {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		return db.PingContext(ctx)
	})
	return err
}

// Stop shuts the server down and keeps its data.
func (m *SQLServer) Stop(t testing.TB) {
	t.Helper()
	m.process.stop(syscall.SIGTERM)
}

// Restart stops the server if it runs, and starts it on the same port with the same data.
func (m *SQLServer) Restart(t testing.TB) {
	t.Helper()
	m.Stop(t)
	require.NoError(t, m.start())
}

func (m *SQLServer) remove() {
	m.process.stop(os.Kill)
	_ = os.RemoveAll(m.dir)
}

// Addr is the server's host:port.
func (m *SQLServer) Addr() string { return net.JoinHostPort(m.Host, strconv.Itoa(m.Port)) }

func (m *SQLServer) open(database string) (*sql.DB, error) {
	c := mysql.NewConfig()
	c.User, c.Net, c.Addr, c.DBName = "root", "unix", m.Socket, database
	c.Collation, c.MultiStatements, c.InterpolateParams = "binary", true, true
	c.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(c)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(connector), nil
}

// Root connects with all rights, the binary character set and several statements to a query,
// until the test ends. The database may be "".
func (m *SQLServer) Root(t testing.TB, database string) *sql.DB {
	t.Helper()
	db, err := m.open(database)
	require.NoError(t, err)
	db.SetMaxIdleConns(8)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Exec runs statements as root. It leaves no connection behind, so that tests can count theirs.
func (m *SQLServer) Exec(t testing.TB, statements string) {
	t.Helper()
	db := m.Root(t, "")
	defer db.Close()
	_, err := db.Exec(statements)
	require.NoError(t, err)
}

// NewDatabase creates an empty database and returns its name.
func (m *SQLServer) NewDatabase(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("wiki%d", m.names.Add(1))
	m.Exec(t, "CREATE DATABASE "+name+" CHARACTER SET binary")
	return name
}

// NewUser creates an account for any host, with grants such as "SELECT ON *.*", and returns its name.
func (m *SQLServer) NewUser(t testing.TB, password string, grants ...string) string {
	t.Helper()
	name := fmt.Sprintf("user%d", m.names.Add(1))
	statements := "CREATE USER " + name + " IDENTIFIED BY '" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(password) + "'"
	for _, grant := range grants {
		statements += "; GRANT " + grant + " TO " + name
	}
	m.Exec(t, statements)
	return name
}

// SampleWiki creates an empty sample wiki in a new database.
func (m *SQLServer) SampleWiki(t testing.TB, layout samplewiki.Layout, prefix string) (database string, wiki *samplewiki.Wiki) {
	t.Helper()
	database = m.NewDatabase(t)
	wiki, err := samplewiki.Create(t.Context(), m.Root(t, database), samplewiki.Options{MySQL: true, Layout: layout, Prefix: prefix})
	require.NoError(t, err)
	return database, wiki
}

// DSN is for root, over TCP. The database may be "".
func (m *SQLServer) DSN(database string) string {
	return fmt.Sprintf("root@tcp(%s)/%s", m.Addr(), database)
}

// Kill ends the server as a crash does. [SQLServer.Restart] brings it back.
func (m *SQLServer) Kill() { m.process.stop(os.Kill) }

// Sequence is SQL for a table whose column seq counts from 1 to n, which is at most 100,000.
// It stands in for MariaDB's seq_1_to_N, which MySQL lacks.
func Sequence(n int) string {
	const digits = "(SELECT 0 d UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 " +
		"UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9)"
	return fmt.Sprintf("(SELECT 1 + a.d + 10*b.d + 100*c.d + 1000*d.d + 10000*e.d seq "+
		"FROM %s a, %[1]s b, %[1]s c, %[1]s d, %[1]s e HAVING seq <= %d ORDER BY seq) numbers", digits, n)
}
