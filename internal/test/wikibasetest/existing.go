package wikibasetest

import (
	"testing"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// Existing gives access to the tables of a real wiki, and creates none.
func Existing(t testing.TB, server *testenv.SQLServer, name, database, prefix string) Wiki {
	t.Helper()
	return open(t, server, name, database, prefix, "DO 0")
}
