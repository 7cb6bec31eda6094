package sqlwiki

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestNamesOfOneServerShareItsConnections(t *testing.T) {
	server := testenv.SharedMariaDB(t)
	database, _ := server.SampleWiki(t, samplewiki.MW139, "")
	pool, resolves := &Pool{}, true
	defer pool.Close()
	pool.aliases.lookup = func(context.Context, string) ([]string, error) {
		if !resolves {
			return nil, errors.New("no such host")
		}
		return []string{server.Host}, nil
	}
	users := []string{server.NewUser(t, "pw", "SELECT ON *.*"), server.NewUser(t, "pw", "SELECT ON *.*")}
	source := func(i int) *Source {
		return pool.Source(Options{Name: "w", Database: database, MySQL: MySQL{
			Host: fmt.Sprint("wiki", i, ".invalid"), HostPerWiki: true, Port: server.Port,
			User: users[i%2], Password: "pw", MaxConnections: 3, IdleTimeout: time.Hour,
		}})
	}
	var checking errgroup.Group
	for i := range 40 {
		checking.Go(func() error { return source(i).Check(t.Context()) })
	}
	require.NoError(t, checking.Wait())
	root := server.Root(t, "")
	testenv.Eventually(t, "three connections at most", func() error {
		var open int
		require.NoError(t, root.QueryRow("SELECT COUNT(*) FROM information_schema.processlist WHERE user IN (?, ?)", users[0], users[1]).Scan(&open))
		if open < 1 || open > 3 {
			return fmt.Errorf("there are %d", open)
		}
		return nil
	})

	resolves = false
	for name, known := range pool.aliases.known {
		pool.aliases.known[name] = alias{addresses: known.addresses}
	}
	require.NoError(t, source(0).Check(t.Context()), "the last answer stays in force")
	require.Equal(t, trouble.DatabaseUnreachable, trouble.Reason(source(99).Check(t.Context())))
}

func TestAnAccountWithNoConnectionToSpare(t *testing.T) {
	f := onMariaDB(t, samplewiki.MW139)
	f.source.options.MySQL.IdleTimeout = time.Hour
	f.exec("ALTER USER " + f.source.options.MySQL.User + " WITH MAX_USER_CONNECTIONS 1")
	require.NoError(t, f.source.Check(t.Context()))
	require.ErrorContains(t, sourceFor(t, f.source.options).Check(t.Context()), "lower [mysql] max_connections")

	var checking errgroup.Group
	for range 2 {
		checking.Go(func() error { return f.source.pool.Source(f.source.options).Check(t.Context()) })
	}
	require.NoError(t, checking.Wait(), "those of one pool take turns")
}
