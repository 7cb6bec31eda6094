package sqlwiki

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Source reads one wiki. It is not safe for concurrent use.
type Source struct {
	pool     *Pool
	settings Options
	// core has the logs and links the link tables. They are one server unless links_host is set,
	// and both have the page table. Like schema, they are nil until the first query.
	core, links *server
	schema      *schema
	scans       splitter
}

// Source returns a reader for a wiki. It does no I/O.
func (p *Pool) Source(settings Options) *Source { return &Source{pool: p, settings: settings} }

// Check proves that the wiki can be read, and learns its schema anew.
func (s *Source) Check(ctx context.Context) (err error) {
	if err := s.connect(ctx); err != nil {
		return err
	}
	s.schema, err = s.detect(ctx)
	return err
}

// Now reads the database's clock.
func (s *Source) Now(ctx context.Context) (wiki.Time, error) {
	if err := s.connect(ctx); err != nil {
		return 0, err
	}
	return s.core.now(ctx)
}

// Address names the server that has the link tables. It does no I/O, so a host name
// for each wiki gives way to the server's own address only after the first query.
func (s *Source) Address() string {
	if s.links == nil {
		return Address(s.settings)
	}
	return s.links.address
}

// connect finds the servers. Where each wiki has a host name, it follows one that has moved.
func (s *Source) connect(ctx context.Context) (err error) {
	m := s.settings.MySQL
	if s.links != nil && !m.HostPerWiki {
		return nil
	}
	if s.settings.SQLite != "" {
		s.core, err = s.pool.sqlite(s.settings.SQLite)
		s.links = s.core
		return err
	}
	core, err := s.pool.mysql(ctx, m)
	links := core
	if err == nil && m.LinksHost != "" {
		m.Host, m.Port, m.Socket = m.LinksHost, m.LinksPort, ""
		links, err = s.pool.mysql(ctx, m)
	}
	if err == nil {
		s.core, s.links = core, links
	}
	return err
}

// errStaleSchema means that a read saw signs of a migration.
var errStaleSchema = errors.New("the wiki's schema is changing")

// read runs attempt, which must start afresh each time, and once more if the schema has changed under it.
func (s *Source) read(ctx context.Context, attempt func() error) error {
	if s.schema == nil || s.schema.incomplete() && time.Since(s.schema.detected) > redetectInterval {
		if err := s.Check(ctx); err != nil {
			return err
		}
	}
	err := attempt()
	if !isMissingColumn(err) && !isMissingTable(err) && !errors.Is(err, errStaleSchema) {
		return err
	}
	if err := s.Check(ctx); err != nil {
		return err
	}
	return attempt()
}

// table returns a table's quoted name. Naming the database in every query lets wikis share connections.
func (s *Source) table(name string) string {
	if s.settings.SQLite != "" {
		return sqltext.Name(s.settings.TablePrefix + name)
	}
	return sqltext.Name(s.settings.Database) + "." + sqltext.Name(s.settings.TablePrefix+name)
}

// literal returns text as SQL. On SQLite MediaWiki stores titles as text, which no blob equals.
func (s *Source) literal(text string) string {
	if s.settings.SQLite != "" {
		return "CAST(" + sqltext.Literal(text) + " AS TEXT)"
	}
	return sqltext.Literal(text)
}

// sameTitle compares two columns byte by byte, though an old table may have a text collation.
func (s *Source) sameTitle(a, b string) string {
	if s.settings.SQLite != "" {
		return a + " = " + b
	}
	return fmt.Sprintf("%s = %s AND CAST(%[1]s AS BINARY) = CAST(%[2]s AS BINARY)", a, b)
}

// titleIn is the condition that two columns hold one of the titles.
func (s *Source) titleIn(namespaceColumn, titleColumn string, titles []wiki.Title) string {
	literals := map[int][]string{}
	for _, t := range titles {
		literals[t.Namespace] = append(literals[t.Namespace], s.literal(t.Text))
	}
	var parts []string
	for _, namespace := range slices.Sorted(maps.Keys(literals)) {
		parts = append(parts, fmt.Sprintf("%s = %d AND %s IN (%s)", namespaceColumn, namespace, titleColumn, strings.Join(literals[namespace], ",")))
	}
	return "(" + strings.Join(parts, " OR ") + ")"
}

// tracked is the condition that the page with the given alias is a child in the graph.
// The sum keeps the optimizer on the primary key, away from the index on namespace and title.
func (s *Source) tracked(alias string) string {
	if s.settings.Namespaces == nil {
		return "1 = 1"
	}
	return alias + ".page_namespace + 0 IN (" + sqltext.Numbers(s.settings.Namespaces) + ")"
}

// union joins selects that may each have an order and a limit.
func union(selects []string) string {
	if len(selects) == 1 {
		return selects[0]
	}
	parts := make([]string, len(selects))
	for i, part := range selects {
		parts[i] = fmt.Sprintf("SELECT * FROM (%s) part%d", part, i)
	}
	return strings.Join(parts, " UNION ALL ")
}
