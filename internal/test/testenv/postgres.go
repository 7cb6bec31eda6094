package testenv

import (
	"cmp"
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

	_ "github.com/jackc/pgx/v5/stdlib" // registers "pgx"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

const (
	// PostgresSchema holds the tables of each wiki on PostgreSQL.
	PostgresSchema = "mediawiki"
	// nobody is the id of the user and the group that the server runs as if we are root, which it refuses.
	nobody = 65534
)

// postgresSettings make the server quick. Its time zone and its way to write dates are far from those that
// MediaWiki stores, so that a client which relies on the defaults goes wrong.
var postgresSettings = []string{
	"fsync=off", "full_page_writes=off", "dynamic_shared_memory_type=mmap", "max_connections=200",
	"wal_retrieve_retry_interval=100ms", "timezone=Pacific/Chatham", "datestyle=German",
}

// Postgres is a running PostgreSQL, which sorts text as English does. Over TCP, it asks for passwords.
type Postgres struct {
	Host string
	Port int
	// SocketDir is the folder of its socket.
	SocketDir string

	process *process
	names   atomic.Int64
}

var sharedPostgres struct {
	sync.Mutex
	server *Postgres
}

// SharedPostgres returns the server that all tests of this binary share. They must not stop or reconfigure it.
func SharedPostgres(t testing.TB) *Postgres {
	t.Helper()
	sharedPostgres.Lock()
	defer sharedPostgres.Unlock()
	if sharedPostgres.server == nil {
		sharedPostgres.server = launchPostgres(t, nil)
	}
	return sharedPostgres.server
}

func removeSharedPostgres() {
	if sharedPostgres.server != nil {
		sharedPostgres.server.remove()
		sharedPostgres.server = nil
	}
}

// StartPostgres starts a server for this test alone.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	s := launchPostgres(t, nil)
	t.Cleanup(s.remove)
	return s
}

// StartStandby starts a copy of the server that follows it by streaming replication.
func (s *Postgres) StartStandby(t testing.TB) *Postgres {
	t.Helper()
	standby := launchPostgres(t, s)
	t.Cleanup(standby.remove)
	return standby
}

// launchPostgres makes an empty server if primary is nil.
func launchPostgres(t testing.TB, primary *Postgres) *Postgres {
	t.Helper()
	SkipIfShort(t)
	// Not t.TempDir: a socket's path must be short, and the shared server outlives the test.
	dir, err := os.MkdirTemp("", "postgres")
	require.NoError(t, err)
	s := &Postgres{Host: loopback, SocketDir: dir}
	defer func() {
		if s.process == nil {
			s.remove()
		}
	}()
	handOver(t, dir)

	setUp := s.command(t, "initdb", "--username=postgres", "--auth-local=trust", "--auth-host=scram-sha-256",
		"--no-sync", "--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en-US")
	if primary != nil {
		setUp = s.command(t, "pg_basebackup", "--username=postgres", "--host="+primary.SocketDir,
			"--port="+strconv.Itoa(primary.Port), "--no-sync", "--checkpoint=fast", "--write-recovery-conf")
	}
	output, err := setUp.CombinedOutput()
	require.NoError(t, err, "%s", output)

	// Another process may take the port before the server does.
	for range 3 {
		s.Port = FreePort(t)
		err = s.start(t)
		if err == nil {
			break
		}
	}
	require.NoError(t, err)
	return s
}

// handOver gives a file to the user that the server runs as.
func handOver(t testing.TB, path string) {
	t.Helper()
	if os.Geteuid() == 0 {
		require.NoError(t, os.Chown(path, nobody, nobody))
	}
}

func (s *Postgres) dataDir() string { return filepath.Join(s.SocketDir, "data") }

// command runs one of PostgreSQL's programs on the data folder. Debian keeps them off the PATH.
func (s *Postgres) command(t testing.TB, name string, args ...string) *exec.Cmd {
	t.Helper()
	if versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin/postgres"); len(versions) > 0 {
		name = filepath.Join(filepath.Dir(slices.Max(versions)), name)
	}
	cmd := exec.Command(program(t, name), append([]string{"-D", s.dataDir()}, args...)...)
	cmd.Dir = s.SocketDir
	if os.Geteuid() == 0 {
		runAs(cmd, nobody, nobody)
	}
	return cmd
}

func (s *Postgres) start(t testing.TB) (err error) {
	t.Helper()
	args := []string{"-h", s.Host, "-p", strconv.Itoa(s.Port), "-k", s.SocketDir}
	for _, setting := range postgresSettings {
		args = append(args, "-c", setting)
	}
	db := s.Root(t, "")
	defer db.Close()
	s.process, err = startServer(s.command(t, "postgres", args...), filepath.Join(s.SocketDir, "log"), db.Ping)
	return err
}

// Stop ends all sessions, shuts the server down and keeps its data.
func (s *Postgres) Stop() { s.process.stop(syscall.SIGINT) }

// Restart stops the server if it runs, and starts it on the same port with the same data.
func (s *Postgres) Restart(t testing.TB) {
	t.Helper()
	s.Stop()
	require.NoError(t, s.start(t))
}

func (s *Postgres) remove() {
	s.process.stop(syscall.SIGQUIT)
	_ = os.RemoveAll(s.SocketDir)
}

// WriteFile puts a file, such as server.key, into the data folder.
func (s *Postgres) WriteFile(t testing.TB, name string, content []byte) {
	t.Helper()
	path := filepath.Join(s.dataDir(), name)
	require.NoError(t, os.WriteFile(path, content, 0o600))
	handOver(t, path)
}

// Addr is the server's host:port.
func (s *Postgres) Addr() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

// Root connects with all rights until the test ends, and finds tables in [PostgresSchema]. The database may be "".
func (s *Postgres) Root(t testing.TB, database string) *sql.DB {
	t.Helper()
	const settings = "host='%s' port=%d user=postgres dbname='%s' search_path=%s"
	db, err := sql.Open("pgx", fmt.Sprintf(settings, s.SocketDir, s.Port, cmp.Or(database, "postgres"), PostgresSchema))
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Exec runs statements with all rights. It leaves no connection behind.
func (s *Postgres) Exec(t testing.TB, database, statements string) {
	t.Helper()
	db := s.Root(t, database)
	defer db.Close()
	_, err := db.Exec(statements)
	require.NoError(t, err)
}

// NewDatabase creates an empty database and returns its name.
func (s *Postgres) NewDatabase(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("wiki%d", s.names.Add(1))
	s.Exec(t, "", "CREATE DATABASE "+name)
	return name
}

// NewUser creates an account that has no rights, and returns its name.
func (s *Postgres) NewUser(t testing.TB, password string) string {
	t.Helper()
	name := fmt.Sprintf("user%d", s.names.Add(1))
	s.Exec(t, "", "CREATE USER "+name+" PASSWORD '"+strings.ReplaceAll(password, "'", "''")+"'")
	return name
}

// NewReader creates an account that may only read the tables that a wiki has now, and returns its name.
func (s *Postgres) NewReader(t testing.TB, database, password string) string {
	t.Helper()
	name := s.NewUser(t, password)
	const grants = "GRANT USAGE ON SCHEMA %s TO %s; GRANT SELECT ON ALL TABLES IN SCHEMA %[1]s TO %[2]s"
	s.Exec(t, database, fmt.Sprintf(grants, PostgresSchema, name))
	return name
}

// SampleWiki creates an empty sample wiki in a new database.
func (s *Postgres) SampleWiki(t testing.TB, layout samplewiki.Layout) (database string, wiki *samplewiki.Wiki) {
	t.Helper()
	database = s.NewDatabase(t)
	db := s.Root(t, database)
	_, err := db.Exec("CREATE SCHEMA " + PostgresSchema)
	require.NoError(t, err)
	wiki, err = samplewiki.Create(t.Context(), db, samplewiki.Options{Postgres: true, Layout: layout})
	require.NoError(t, err)
	return database, wiki
}
