package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// DefaultSpiderShards is the most shards with which oldest-first is exact.
const DefaultSpiderShards = 16

// Placement says where a shard's tables are.
type Placement struct{ Server, Database string }

// plainName is what Spider's table comments can hold without quoting.
var plainName = regexp.MustCompile(`^[a-z0-9_]{1,48}$`)

// Create makes a store's tables, and returns where each shard is. It never destroys data.
//
// With data servers, dsn names a Spider head and each shard gets a database on one of them. Run
// again, Create finds the shards where they are by then, and points the head at them.
// Zero shards means as many as there are, or the default.
func Create(ctx context.Context, dsn string, dataServers []string, shards int) ([]Placement, error) {
	if shards < 0 || shards > store.MaxShards {
		return nil, fmt.Errorf("the number of shards must be from 1 to %d", store.MaxShards)
	}
	config, err := parseDSN(dsn, true)
	if err != nil {
		return nil, err
	}
	db := connectToServer(config)
	defer db.Close()
	found, err := readLayout(ctx, db, config.DBName)
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot read %s at %s: %w", config.DBName, config.Addr, err)
	case found.shards != 0 && (found.part || found.spider != (len(dataServers) > 0) || cmp.Or(shards, found.shards) != found.shards):
		return nil, fmt.Errorf("%s holds a store with another layout (shards: %d, Spider: %t); to change that, export it and import into a new database",
			config.DBName, found.shards, found.spider)
	case len(dataServers) == 0:
		shards = cmp.Or(found.shards, shards, 1)
		return slices.Repeat([]Placement{{config.Addr, config.DBName}}, shards), createLocal(ctx, db, config.DBName, layout{shards: shards}, 0, shards)
	}
	c := &cluster{head: db, name: config.DBName, shards: cmp.Or(found.shards, shards), complete: found.shards != 0}
	defer c.close()
	if err := c.connect(ctx, dataServers); err != nil {
		return nil, err
	}
	if err := c.place(ctx); err != nil {
		return nil, err
	}
	if err := c.route(ctx); err != nil {
		return nil, fmt.Errorf("cannot set up the Spider head at %s: %w", config.Addr, err)
	}
	placements := make([]Placement, c.shards)
	for shard, home := range c.homes {
		placements[shard] = Placement{home.config.Addr, c.database(shard)}
	}
	return placements, nil
}

// cluster is a Spider head with its data servers.
type cluster struct {
	head     *sql.DB
	name     string
	shards   int
	complete bool
	servers  []*dataServer
	// homes has each shard's server.
	homes []*dataServer
}

type dataServer struct {
	// alias is the server's name on the head.
	alias  string
	config *mysql.Config
	db     *sql.DB
}

func (c *cluster) database(shard int) string { return fmt.Sprintf("%s_%02d", c.name, shard) }

func (c *cluster) close() {
	for _, server := range c.servers {
		_ = server.db.Close()
	}
}

func (c *cluster) connect(ctx context.Context, dsns []string) error {
	if !plainName.MatchString(c.name) {
		return errors.New("on Spider, the database's name must be up to 48 lower-case letters, digits and underscores")
	}
	var engines int
	if err := c.head.QueryRowContext(ctx, "SELECT COUNT(*) FROM information_schema.engines WHERE engine = 'SPIDER' AND support <> 'NO'").Scan(&engines); err != nil {
		return err
	} else if engines == 0 {
		return errors.New("the head lacks the Spider engine; install mariadb-plugin-spider there, and restart it")
	}
	for i, dsn := range dsns {
		config, err := parseDSN(dsn, false)
		if err != nil {
			return fmt.Errorf("data server %d: %w", i+1, err)
		} else if config.Net == "unix" {
			return fmt.Errorf("data server %d: give it as tcp(HOST:PORT), by an address that the head can reach", i+1)
		} else if slices.ContainsFunc(c.servers, func(s *dataServer) bool { return s.config.Addr == config.Addr }) {
			return fmt.Errorf("the data server %s is given twice", config.Addr)
		}
		c.servers = append(c.servers, &dataServer{fmt.Sprintf("%s_data%d", c.name, i+1), config, connectToServer(config)})
	}
	return nil
}

// place finds the shards that exist, and deals out the others if the cluster is new.
func (c *cluster) place(ctx context.Context) error {
	c.homes = make([]*dataServer, store.MaxShards)
	for shard := 0; shard < cmp.Or(c.shards, store.MaxShards); shard++ {
		for _, server := range c.servers {
			switch found, err := readLayout(ctx, server.db, c.database(shard)); {
			case err != nil:
				return fmt.Errorf("cannot read %s at %s: %w", c.database(shard), server.config.Addr, err)
			case found.shards == 0:
			case !found.part || found.shards != cmp.Or(c.shards, found.shards):
				return fmt.Errorf("%s at %s belongs to another store (shards: %d); choose another database name", c.database(shard), server.config.Addr, found.shards)
			case c.homes[shard] != nil:
				return fmt.Errorf("%s is at both %s and %s; drop the old copy", c.database(shard), c.homes[shard].config.Addr, server.config.Addr)
			default:
				c.homes[shard], c.shards = server, found.shards
			}
		}
	}
	c.shards = cmp.Or(c.shards, DefaultSpiderShards)
	c.homes = c.homes[:c.shards]
	if missing := slices.Index(c.homes, nil); missing >= 0 && (c.complete || c.holdsData(ctx)) {
		return fmt.Errorf("%s is on none of the data servers; name them all, or restore it", c.database(missing))
	}
	for shard := range c.homes {
		if c.homes[shard] != nil {
			continue
		}
		home := c.servers[shard%len(c.servers)]
		if err := createLocal(ctx, home.db, c.database(shard), layout{shards: c.shards, spider: true, part: true}, shard, shard+1); err != nil {
			return fmt.Errorf("cannot create %s at %s: %w", c.database(shard), home.config.Addr, err)
		}
		c.homes[shard] = home
	}
	return nil
}

// holdsData tells a cluster in use, to which a new head is added, from one whose creation was cut short.
func (c *cluster) holdsData(ctx context.Context) bool {
	for shard, home := range c.homes {
		if home != nil && !errors.Is(home.db.QueryRowContext(ctx, "SELECT 1 FROM "+c.database(shard)+".deps_heads LIMIT 1").Scan(new(int)), sql.ErrNoRows) {
			return true
		}
	}
	return false
}

// route writes the head's tables anew. They hold no data.
func (c *cluster) route(ctx context.Context) error {
	for _, server := range c.servers {
		host, portText, _ := net.SplitHostPort(server.config.Addr)
		port, _ := strconv.Atoi(portText)
		if _, err := c.head.ExecContext(ctx, "CREATE OR REPLACE SERVER "+server.alias+" FOREIGN DATA WRAPPER mysql OPTIONS (HOST ?, PORT ?, USER ?, PASSWORD ?)",
			host, port, server.config.User, server.config.Passwd); err != nil {
			return err
		}
	}
	if err := createDatabase(ctx, c.head, c.name); err != nil {
		return err
	}
	var statements []string
	for _, table := range schema {
		partitions := make([]string, c.shards)
		for shard, home := range c.homes {
			partitions[shard] = fmt.Sprintf(`PARTITION p%d COMMENT 'srv "%s", database "%s"'`, shard, home.alias, c.database(shard))
		}
		name := sqltext.Name(c.name) + "." + table.name
		statements = append(statements, "DROP TABLE IF EXISTS "+name, fmt.Sprintf(`CREATE TABLE %s %s ENGINE=SPIDER COMMENT 'table "%s", %s' PARTITION BY HASH (shard) (%s)`,
			name, definition(table.columns, table.key), table.name, spiderOptions, strings.Join(partitions, ", ")))
	}
	return execAll(ctx, c.head, append(statements, layout{shards: c.shards, spider: true}.statements(c.name)...)...)
}

// spiderOptions have a REPLACE passed on as one statement, and bound the wait for a data server.
const spiderOptions = `direct_dup_insert "1", connect_timeout "3", net_read_timeout "15", net_write_timeout "15"`
