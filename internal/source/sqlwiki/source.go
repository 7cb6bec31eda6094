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
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Source reads one wiki. It is not safe for concurrent use.
type Source struct {
	pool    *Pool
	options Options
	dialect dialect
	// core has the logs and links the link tables. They are one server unless links_host is set,
	// and both have the page table. Like schema, they are nil until the first query.
	core, links *server
	schema      *schema
	scans       splitter
}

// Source returns a reader for a wiki. It does no I/O.
func (p *Pool) Source(o Options) *Source { return &Source{pool: p, options: o, dialect: dialectOf(o)} }

// Parts returns the wiki as the syncer takes it.
func (s *Source) Parts() source.Source {
	return source.Source{Snapshot: s, Reader: s, Feed: logfeed.Feed{Tables: s}, Estimate: s.Estimate}
}

// Date is zero, since an import reads the live tables.
func (*Source) Date() time.Time { return time.Time{} }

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
	return s.dialect.now(ctx, s.core)
}

// Address names the server that has the link tables. It does no I/O, so a host name
// for each wiki gives way to the server's own address only after the first query.
func (s *Source) Address() string {
	if s.links == nil {
		return Address(s.options)
	}
	return s.links.address
}

// connect finds the servers. Where each wiki has a host name, it follows one that has moved.
func (s *Source) connect(ctx context.Context) error {
	account := s.options.MySQL
	if s.links != nil && !account.HostPerWiki {
		return nil
	}
	core, err := s.pool.serverOf(ctx, s.options)
	if err != nil {
		return err
	}
	links := core
	if account.LinksHost != "" && s.options.SQLite == "" {
		account.Host = account.LinksHost
		account.Port = account.LinksPort
		account.Socket = ""
		links, err = s.pool.serverAt(ctx, account, s.options.Database)
		if err != nil {
			return err
		}
	}
	s.core = core
	s.links = links
	return nil
}

// errStaleSchema means that a read saw signs of a migration.
var errStaleSchema = errors.New("the wiki's schema is changing")

// read makes an attempt that depends on the schema, and one more if the schema or the rights have changed under it.
func read[T any](ctx context.Context, s *Source, attempt func() (T, error)) (result T, err error) {
	if s.schema == nil || s.schema.isDue() {
		if err := s.Check(ctx); err != nil {
			return result, err
		}
	}
	result, err = attempt()
	if !isUnreadable(err) && !errors.Is(err, errStaleSchema) {
		return result, err
	}
	if err := s.Check(ctx); err != nil {
		return result, err
	}
	return attempt()
}

// collect runs a statement that is the same for every schema, and converts its rows.
func collect[T any](ctx context.Context, s *Source, statement string, convert func(row) T) ([]T, error) {
	return read(ctx, s, func() (rows []T, _ error) {
		err := s.links.query(ctx, statement, func(r row) { rows = append(rows, convert(r)) })
		return rows, err
	})
}

func (s *Source) table(name string) string { return s.dialect.table(s.options, name) }

// titleIn is the condition that two columns hold one of the titles.
func (s *Source) titleIn(namespaceColumn, titleColumn string, titles []wiki.Title) string {
	literals := map[int][]string{}
	for _, t := range titles {
		literals[t.Namespace] = append(literals[t.Namespace], s.dialect.literal(t.Text))
	}
	var parts []string
	for _, namespace := range slices.Sorted(maps.Keys(literals)) {
		list := strings.Join(literals[namespace], ",")
		parts = append(parts, fmt.Sprintf("%s = %d AND %s IN (%s)", namespaceColumn, namespace, titleColumn, list))
	}
	return "(" + strings.Join(parts, " OR ") + ")"
}

// tracked is the condition that the page with the given alias is a child in the graph.
func (s *Source) tracked(alias string) string { return inNamespaces(alias, s.options.Namespaces) }

// trackedOrCategory is the condition that the page with the given alias can be at either end of an arc.
func (s *Source) trackedOrCategory(alias string) string {
	if s.isTracked(wiki.CategoryNamespace) {
		return s.tracked(alias)
	}
	return inNamespaces(alias, slices.Concat(s.options.Namespaces, []int{wiki.CategoryNamespace}))
}

// inNamespaces takes nil for all. The sum keeps the optimizer on the primary key,
// away from the index on namespace and title.
func inNamespaces(alias string, namespaces []int) string {
	if namespaces == nil {
		return "1 = 1"
	}
	return alias + ".page_namespace + 0 IN (" + sqltext.Numbers(namespaces) + ")"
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
