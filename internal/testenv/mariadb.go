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

	"github.com/wikisync/wikisync/internal/samplewiki"
)

// MariaDB is a running server. Its user root has no password.
type MariaDB struct {
	Host   string
	Port   int
	Socket string

	dir     string
	args    []string
	process *process
	names   atomic.Int64
}

var shared struct {
	sync.Mutex
	server *MariaDB
}

// SharedMariaDB returns the server that all tests of this binary share. They must not stop or reconfigure it.
func SharedMariaDB(t testing.TB) *MariaDB {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.server == nil {
		shared.server = launchMariaDB(t, nil)
	}
	return shared.server
}

// StartMariaDB starts a server for this test alone. It keeps a binary log unless given --skip-log-bin.
func StartMariaDB(t testing.TB, extraArgs ...string) *MariaDB {
	t.Helper()
	m := launchMariaDB(t, append([]string{"--log-bin=binlog"}, extraArgs...))
	t.Cleanup(m.remove)
	return m
}

// StartReplica starts a replica of a server from [StartMariaDB], and returns when it has caught up.
func StartReplica(t testing.TB, primary *MariaDB) *MariaDB {
	t.Helper()
	replica := StartMariaDB(t, "--skip-log-bin", "--relay-log=relay")
	replica.exec(t, fmt.Sprintf(`CHANGE MASTER TO MASTER_HOST = '%s', MASTER_PORT = %d, MASTER_USER = 'root',
		MASTER_USE_GTID = slave_pos, MASTER_CONNECT_RETRY = 1; START SLAVE`, primary.Host, primary.Port))
	replica.CatchUp(t, primary)
	return replica
}

// CatchUp waits until the replica has all that its primary has now.
func (m *MariaDB) CatchUp(t testing.TB, primary *MariaDB) {
	t.Helper()
	var logging bool
	var position string
	var outcome int
	require.NoError(t, primary.Root(t, "").QueryRow("SELECT @@log_bin, @@gtid_binlog_pos").Scan(&logging, &position))
	require.True(t, logging, "the primary keeps no binary log; start it with StartMariaDB")
	require.NoError(t, m.Root(t, "").QueryRow("SELECT MASTER_GTID_WAIT(?, ?)", position, patience.Seconds()).Scan(&outcome))
	require.Zero(t, outcome, "the replica did not reach %s:\n%s", position, m.process.output())
}

func launchMariaDB(t testing.TB, extraArgs []string) *MariaDB {
	t.Helper()
	SkipIfShort(t)
	installer, server := program(t, "mariadb-install-db"), program(t, "mariadbd")
	// Not t.TempDir: a socket's path must be short, and the shared server outlives the test.
	dir, err := os.MkdirTemp("", "mariadb")
	require.NoError(t, err)
	m := &MariaDB{Host: loopback, Socket: filepath.Join(dir, "socket"), dir: dir}
	defer func() {
		if m.process == nil {
			m.remove()
		}
	}()

	common := []string{
		"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--tmpdir=" + dir, "--skip-name-resolve",
		"--innodb-log-file-size=32M", "--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0",
		"--innodb-flush-method=nosync", "--innodb-use-native-aio=0", "--debug-no-sync",
	}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	install := exec.Command(installer, append(slices.Clone(common), "--skip-test-db", "--auth-root-authentication-method=normal")...)
	output, err := install.CombinedOutput()
	require.NoError(t, err, "%s", output)

	// Another process may take the port before the server does.
	for range 3 {
		m.Port = FreePort(t)
		port := strconv.Itoa(m.Port)
		m.args = slices.Concat([]string{server}, common, []string{
			"--bind-address=" + m.Host, "--port=" + port, "--server-id=" + port, "--socket=" + m.Socket, "--max-connections=500",
		}, extraArgs)
		if err = m.start(); err == nil {
			break
		}
	}
	require.NoError(t, err)
	return m
}

func (m *MariaDB) start() error {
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
func (m *MariaDB) Stop(t testing.TB) {
	t.Helper()
	m.process.stop(syscall.SIGTERM)
}

// Restart stops the server if it runs, and starts it on the same port with the same data.
func (m *MariaDB) Restart(t testing.TB) {
	t.Helper()
	m.Stop(t)
	require.NoError(t, m.start())
}

func (m *MariaDB) remove() {
	m.process.stop(os.Kill)
	_ = os.RemoveAll(m.dir)
}

// Addr is the server's host:port.
func (m *MariaDB) Addr() string { return net.JoinHostPort(m.Host, strconv.Itoa(m.Port)) }

func (m *MariaDB) open(database string) (*sql.DB, error) {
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
func (m *MariaDB) Root(t testing.TB, database string) *sql.DB {
	t.Helper()
	db, err := m.open(database)
	require.NoError(t, err)
	db.SetMaxIdleConns(8)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// exec leaves no connection behind, so that tests can count theirs.
func (m *MariaDB) exec(t testing.TB, statements string) {
	t.Helper()
	db := m.Root(t, "")
	defer db.Close()
	_, err := db.Exec(statements)
	require.NoError(t, err)
}

// NewDatabase creates an empty database and returns its name.
func (m *MariaDB) NewDatabase(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("wiki%d", m.names.Add(1))
	m.exec(t, "CREATE DATABASE "+name+" CHARACTER SET binary")
	return name
}

// NewUser creates an account for any host, with grants such as "SELECT ON *.*", and returns its name.
func (m *MariaDB) NewUser(t testing.TB, password string, grants ...string) string {
	t.Helper()
	name := fmt.Sprintf("user%d", m.names.Add(1))
	statements := "CREATE USER " + name + " IDENTIFIED BY '" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(password) + "'"
	for _, grant := range grants {
		statements += "; GRANT " + grant + " TO " + name
	}
	m.exec(t, statements)
	return name
}

// SampleWiki creates an empty sample wiki in a new database.
func (m *MariaDB) SampleWiki(t testing.TB, layout samplewiki.Layout, prefix string) (database string, wiki *samplewiki.Wiki) {
	t.Helper()
	database = m.NewDatabase(t)
	wiki, err := samplewiki.Create(t.Context(), m.Root(t, database), samplewiki.Options{MySQL: true, Layout: layout, Prefix: prefix})
	require.NoError(t, err)
	return database, wiki
}
