package testenv

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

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
	s := f.launch(t, append([]string{"--log-bin=binlog"}, extraArgs...))
	t.Cleanup(s.remove)
	return s
}

func (f Flavor) launch(t testing.TB, extraArgs []string) *SQLServer {
	t.Helper()
	SkipIfShort(t)
	// Not t.TempDir: a socket's path must be short, and the shared server outlives the test.
	dir, err := os.MkdirTemp("", strings.ToLower(string(f)))
	require.NoError(t, err)
	s := &SQLServer{Flavor: f, Host: loopback, Socket: filepath.Join(dir, "socket"), dir: dir}
	defer func() {
		if s.process == nil {
			s.remove()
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
		s.Port = FreePort(t)
		port := strconv.Itoa(s.Port)
		s.args = slices.Concat(command, []string{
			"--bind-address=" + s.Host, "--port=" + port, "--socket=" + s.Socket,
			"--server-id=" + port, "--max-connections=500",
		}, extraArgs)
		err = s.start()
		if err == nil {
			break
		}
	}
	require.NoError(t, err)
	return s
}
