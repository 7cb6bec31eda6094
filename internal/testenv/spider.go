package testenv

import (
	"fmt"
	"os"
	"testing"
)

// Durable is the argument with which a server keeps its commits through [MariaDB.Kill].
const Durable = "--innodb-flush-log-at-trx-commit=1"

// Spider is a head with the Spider engine, and data servers for it.
type Spider struct {
	Head *MariaDB
	Data []*MariaDB
}

// StartSpider starts a cluster without tables, for this test alone.
func StartSpider(t testing.TB, dataServers int) *Spider {
	t.Helper()
	cluster := &Spider{Head: StartMariaDB(t, "--skip-log-bin", "--plugin-load-add=ha_spider", Durable)}
	for range dataServers {
		cluster.Data = append(cluster.Data, StartMariaDB(t, "--skip-log-bin", Durable))
	}
	return cluster
}

// DataDSNs returns the DSN of each data server.
func (s *Spider) DataDSNs() (dsns []string) {
	for _, server := range s.Data {
		dsns = append(dsns, server.DSN(""))
	}
	return dsns
}

// DSN is for root, over TCP. The database may be "".
func (m *MariaDB) DSN(database string) string {
	return fmt.Sprintf("root@tcp(%s)/%s", m.Addr(), database)
}

// Kill ends the server as a crash does. [MariaDB.Restart] brings it back.
func (m *MariaDB) Kill() { m.process.stop(os.Kill) }
