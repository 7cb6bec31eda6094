package mediawiki

import (
	"database/sql/driver"
	"net/url"
	"os"
	"time"

	sqlite "github.com/ncruces/go-sqlite3/driver"

	"github.com/wikisync/wikisync/internal/trouble"
)

const (
	sqliteNetwork     = "sqlite"
	sqliteIdleTimeout = 5 * time.Second
)

func (p *Pool) sqlite(path string) (*server, error) {
	return p.server(account{place: place{sqliteNetwork, path, 1}, idleTimeout: sqliteIdleTimeout}, func() (driver.Connector, error) {
		// Naming a time format keeps the driver from turning titles that look like times into times.
		name := url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&_timefmt=sqlite&_pragma=busy_timeout(10000)"}
		return new(sqlite.SQLite).OpenConnector(name.String())
	})
}

// followFile drops the connection if the file was replaced, as by a restore from backup:
// it would go on reading the old one.
func (s *server) followFile() error {
	file, err := os.Stat(s.address)
	if err != nil {
		return trouble.Errorf(trouble.DatabaseMissing, "cannot open the wiki's SQLite file: %w; check the wiki's sqlite key", err)
	}
	if s.file != nil && !os.SameFile(s.file, file) {
		s.host.closeIdle(everyConnection)
	}
	s.file = file
	return nil
}
