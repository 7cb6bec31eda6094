package testenv

import (
	"os/exec"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// SharedMariaDB is [Flavor.Shared] for the flavor that most tests use.
func SharedMariaDB(t testing.TB) *SQLServer {
	t.Helper()
	return FlavorMariaDB.Shared(t)
}

// StartMariaDB is [Flavor.Start] for the flavor that most tests use.
func StartMariaDB(t testing.TB, extraArgs ...string) *SQLServer {
	t.Helper()
	return FlavorMariaDB.Start(t, extraArgs...)
}

// initializeMariaDB fills the data folder, and returns the command that serves it.
func initializeMariaDB(t testing.TB, args []string) []string {
	t.Helper()
	args = slices.Concat(args, []string{"--innodb-log-file-size=32M", "--debug-no-sync"})
	installArgs := slices.Concat(args, []string{"--skip-test-db", "--auth-root-authentication-method=normal"})
	output, err := exec.Command(program(t, "mariadb-install-db"), installArgs...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return slices.Concat([]string{program(t, "mariadbd")}, args)
}
