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

	"github.com/wikisync/wikisync/internal/deps/store"
)

// DefaultSpiderShards is the most shards with which oldest-first is exact.
const DefaultSpiderShards = 16

// spiderOptions have a REPLACE passed on as one statement, and bound the wait for a data server.
const spiderOptions = `direct_dup_insert "1", connect_timeout "3", net_read_timeout "15", net_write_timeout "15"`

// plainName is what Spider's table comments can hold without quoting.
var plainName = regexp.MustCompile(`^[a-z0-9_]{1,48}$`)

// cluster is a Spider head with its data servers.
type cluster struct {
	head        *sql.DB
	headAddress string
	// name is that of the database on the head.
	name string
	// shards is 0 while their number is open.
	shards int
	// complete says that the head has a store already, so every shard must exist.
	complete bool
	servers  []*dataServer
	// serverOf has each shard's server.
	serverOf []*dataServer
}

type dataServer struct {
	// alias is the server's name on the head.
	alias  string
	config *mysql.Config
	db     *sql.DB
}

// database returns the name of a shard's database on its data server.
func (c *cluster) database(shard int) string { return fmt.Sprintf("%s_%02d", c.name, shard) }

// create sets the cluster up, or points the head at the shards where they are now.
func (c *cluster) create(ctx context.Context, dataServers []string) ([]Placement, error) {
	if err := c.checkHead(ctx); err != nil {
		return nil, err
	}
	defer c.close()
	for _, dsn := range dataServers {
		if err := c.addServer(dsn); err != nil {
			return nil, err
		}
	}
	if err := c.findShards(ctx); err != nil {
		return nil, err
	}
	if err := c.createMissingShards(ctx); err != nil {
		return nil, err
	}
	if err := c.setUpHead(ctx); err != nil {
		return nil, fmt.Errorf("cannot set up the Spider head at %s: %w", c.headAddress, err)
	}
	placements := make([]Placement, c.shards)
	for shard, server := range c.serverOf {
		placements[shard] = Placement{Server: server.config.Addr, Database: c.database(shard)}
	}
	return placements, nil
}

func (c *cluster) checkHead(ctx context.Context) error {
	if !plainName.MatchString(c.name) {
		return errors.New("on Spider, the database's name must be up to 48 lower-case letters, digits and underscores")
	}
	const query = "SELECT COUNT(*) FROM information_schema.engines WHERE engine = 'SPIDER' AND support <> 'NO'"
	var engines int
	if err := c.head.QueryRowContext(ctx, query).Scan(&engines); err != nil {
		return err
	}
	if engines == 0 {
		return errors.New("the head lacks the Spider engine; install mariadb-plugin-spider there, and restart it")
	}
	return nil
}

func (c *cluster) addServer(dsn string) error {
	number := len(c.servers) + 1
	config, err := parseDSN(dsn)
	if err != nil {
		return fmt.Errorf("data server %d: %w", number, err)
	}
	if config.Net == "unix" {
		return fmt.Errorf("data server %d: give it as tcp(HOST:PORT), by an address that the head can reach", number)
	}
	for _, server := range c.servers {
		if server.config.Addr == config.Addr {
			return fmt.Errorf("the data server %s is given twice", config.Addr)
		}
	}
	c.servers = append(c.servers, &dataServer{
		alias:  fmt.Sprintf("%s_data%d", c.name, number),
		config: config,
		db:     connectToServer(config),
	})
	return nil
}

func (c *cluster) close() {
	for _, server := range c.servers {
		_ = server.db.Close()
	}
}

// findShards asks every data server for every shard. If their number is open, the first one found settles it.
func (c *cluster) findShards(ctx context.Context) error {
	c.serverOf = make([]*dataServer, store.MaxShards)
	for shard := 0; shard < cmp.Or(c.shards, store.MaxShards); shard++ {
		for _, server := range c.servers {
			if err := c.findShardOn(ctx, shard, server); err != nil {
				return err
			}
		}
	}
	c.shards = cmp.Or(c.shards, DefaultSpiderShards)
	c.serverOf = c.serverOf[:c.shards]
	return nil
}

func (c *cluster) findShardOn(ctx context.Context, shard int, server *dataServer) error {
	database, address := c.database(shard), server.config.Addr
	found, err := readLayout(ctx, server.db, database)
	if err != nil {
		return fmt.Errorf("cannot read %s at %s: %w", database, address, err)
	}
	if !found.exists() {
		return nil
	}
	if !found.part || c.shards != 0 && found.shards != c.shards {
		return fmt.Errorf("%s at %s belongs to another store (shards: %d); choose another database name",
			database, address, found.shards)
	}
	if other := c.serverOf[shard]; other != nil {
		return fmt.Errorf("%s is at both %s and %s; drop the old copy", database, other.config.Addr, address)
	}
	c.serverOf[shard] = server
	c.shards = found.shards
	return nil
}

// createMissingShards deals them out to the data servers. In a cluster that is in use, a missing shard is an error.
func (c *cluster) createMissingShards(ctx context.Context) error {
	missing := slices.Index(c.serverOf, nil)
	if missing >= 0 && (c.complete || c.mayHoldData(ctx)) {
		return fmt.Errorf("%s is on none of the data servers; name them all, or restore it", c.database(missing))
	}
	oneShard := layout{shards: c.shards, spider: true, part: true}
	for shard := range c.serverOf {
		if c.serverOf[shard] != nil {
			continue
		}
		server := c.servers[shard%len(c.servers)]
		if err := createTables(ctx, server.db, c.database(shard), oneShard, store.SetOf(shard)); err != nil {
			return fmt.Errorf("cannot create %s at %s: %w", c.database(shard), server.config.Addr, err)
		}
		c.serverOf[shard] = server
	}
	return nil
}

// mayHoldData tells a cluster in use, to which a new head is added, from one whose creation was cut short.
func (c *cluster) mayHoldData(ctx context.Context) bool {
	for shard, server := range c.serverOf {
		if server == nil {
			continue
		}
		query := "SELECT 1 FROM " + tableName(c.database(shard), "deps_heads") + " LIMIT 1"
		err := server.db.QueryRowContext(ctx, query).Scan(new(int))
		if !errors.Is(err, sql.ErrNoRows) {
			return true
		}
	}
	return false
}

// setUpHead writes the head's tables anew. They hold no data.
func (c *cluster) setUpHead(ctx context.Context) error {
	for _, server := range c.servers {
		if err := c.declareServer(ctx, server); err != nil {
			return err
		}
	}
	statements := []string{createDatabase(c.name)}
	for _, table := range schema {
		name := tableName(c.name, table.name)
		create := fmt.Sprintf(`CREATE TABLE %s %s ENGINE=SPIDER COMMENT 'table "%s", %s' %s`,
			name, table.definition(), table.name, spiderOptions, c.partitioning())
		statements = append(statements, "DROP TABLE IF EXISTS "+name, create)
	}
	if err := execAll(ctx, c.head, statements...); err != nil {
		return err
	}
	return writeLayout(ctx, c.head, c.name, layout{shards: c.shards, spider: true})
}

// declareServer tells the head how to reach a data server.
func (c *cluster) declareServer(ctx context.Context, server *dataServer) error {
	host, portText, _ := net.SplitHostPort(server.config.Addr)
	port, _ := strconv.Atoi(portText)
	statement := "CREATE OR REPLACE SERVER " + server.alias +
		" FOREIGN DATA WRAPPER mysql OPTIONS (HOST ?, PORT ?, USER ?, PASSWORD ?)"
	_, err := c.head.ExecContext(ctx, statement, host, port, server.config.User, server.config.Passwd)
	return err
}

// partitioning returns the clause that sends each shard's rows to its database.
func (c *cluster) partitioning() string {
	partitions := make([]string, c.shards)
	for shard, server := range c.serverOf {
		partitions[shard] = fmt.Sprintf(`PARTITION p%d COMMENT 'srv "%s", database "%s"'`,
			shard, server.alias, c.database(shard))
	}
	return "PARTITION BY HASH (shard) (" + strings.Join(partitions, ", ") + ")"
}
