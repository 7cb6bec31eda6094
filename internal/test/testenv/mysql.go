package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// rootOverTCP adds the account that MariaDB's installer makes and MySQL's does not.
const rootOverTCP = `CREATE USER root@'127.0.0.1';
GRANT ALL ON *.* TO root@'127.0.0.1' WITH GRANT OPTION;
`

// initializeMySQL fills the data folder in dir, and returns the command that serves it.
// What a client can notice, such as the SQL mode and the way to log in, keeps MySQL's defaults.
func initializeMySQL(t testing.TB, dir string, args []string) []string {
	t.Helper()
	server := cached(t, "mysql-8.4", "bin/mysqld")
	args = slices.Concat(args, []string{"--innodb-redo-log-capacity=32M", "--mysqlx=OFF", "--sync-binlog=0"})
	accounts := filepath.Join(dir, "accounts.sql")
	require.NoError(t, os.WriteFile(accounts, []byte(rootOverTCP), 0o600))
	installArgs := slices.Concat(args, []string{"--initialize-insecure", "--skip-log-bin", "--init-file=" + accounts})
	output, err := exec.Command(server, installArgs...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return slices.Concat([]string{server}, args)
}
