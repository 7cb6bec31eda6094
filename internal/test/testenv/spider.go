package testenv

import "testing"

// Durable is the argument with which a server keeps its commits through [SQLServer.Kill].
const Durable = "--innodb-flush-log-at-trx-commit=1"

// Spider is a head with the Spider engine, and data servers for it.
type Spider struct {
	Head *SQLServer
	Data []*SQLServer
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
