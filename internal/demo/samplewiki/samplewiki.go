// Package samplewiki is a wiki without MediaWiki: it writes pages, links, recent changes and logs
// to SQLite, MySQL or PostgreSQL as MediaWiki does, in the schema of any of several releases.
// It serves the demo, fault injection, benchmarks and tests.
//
// Unlike MediaWiki, it makes each edit in one transaction. All its state is in the database,
// so a failed edit changes nothing. A Wiki may be used from several goroutines.
package samplewiki

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"hash/crc32"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	_ "github.com/ncruces/go-sqlite3/driver" // registers "sqlite3"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// MediaWiki's numbers for the namespaces used here.
const (
	mainNamespace     = 0
	talkNamespace     = 1
	userNamespace     = 2
	fileNamespace     = 6
	templateNamespace = 10
	categoryNamespace = 14
)

var namespacePrefixes = map[int]string{
	talkNamespace:     "Talk:",
	userNamespace:     "User:",
	fileNamespace:     "File:",
	templateNamespace: "Template:",
	categoryNamespace: "Category:",
}

// Errors of edits that MediaWiki would refuse too.
var (
	ErrNoPage     = errors.New("no such page")
	ErrPageExists = errors.New("the page exists")
)

// Title names a page. Spaces in Text are stored as underscores.
type Title struct {
	Namespace int
	Text      string
}

// Article returns a title in the main namespace.
func Article(text string) Title { return Title{Namespace: mainNamespace, Text: text} }

// Category returns a title in namespace 14.
func Category(text string) Title { return Title{Namespace: categoryNamespace, Text: text} }

// Template returns a title in namespace 10.
func Template(text string) Title { return Title{Namespace: templateNamespace, Text: text} }

// String gives the title as a reader sees it.
func (t Title) String() string {
	return namespacePrefixes[t.Namespace] + strings.ReplaceAll(t.Text, "_", " ")
}

func (t Title) key() string { return strings.ReplaceAll(t.Text, " ", "_") }

// Content is what matters of a page's text. Names have no namespace prefix.
// The categories of a template are its own and those of the pages that use it.
type Content struct {
	Categories, Templates []string
	// Hidden is the magic word __HIDDENCAT__, which counts only on a category's own page.
	Hidden bool
	// RedirectTo makes the page a redirect, unless its text is empty.
	RedirectTo Title
}

func (c Content) isRedirect() bool { return c.RedirectTo.Text != "" }

// size is the length that the text of the page with that title would have.
func (c Content) size(t Title) int {
	const markup = len("[[Category:]]\n")
	size := prose(t)
	if c.isRedirect() {
		size = len("#REDIRECT [[]]") + len(c.RedirectTo.String())
	}
	for _, name := range slices.Concat(c.Categories, c.Templates) {
		size += markup + len(name)
	}
	return size + choose(c.Hidden, len("__HIDDENCAT__"), 0)
}

// prose makes up the length of a page's running text. Articles are the long ones.
func prose(t Title) int {
	longest := choose[uint32](t.Namespace == mainNamespace, 20_000, 400)
	return int(crc32.ChecksumIEEE([]byte(t.key())) % longest)
}

// Options says what kind of wiki to create.
type Options struct {
	// With neither MySQL nor Postgres, the database is SQLite.
	MySQL, Postgres bool
	// Layout is MW139 if zero.
	Layout Layout
	Prefix string
}

// Wiki edits one wiki's tables.
type Wiki struct {
	db      *sql.DB
	options Options
	schema  schema
	// names turns {page} into the quoted name of that table.
	names *strings.Replacer

	// editing is held for each edit; RandomRecategorize shares it and locks its page alone.
	editing   sync.RWMutex
	pageLocks [64]sync.Mutex
	// usualSize is the number of pages that RandomEdit keeps to.
	usualSize int
	// synthetic is the number of pages that Synthesize made.
	synthetic int
}

// OpenSQLite opens or creates a database file for a wiki. Writes wait for readers, and are not synced to disk.
func OpenSQLite(path string) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	uri := url.URL{
		Scheme:   "file",
		Path:     path,
		RawQuery: "_txlock=immediate&_pragma=busy_timeout(30000)&_pragma=synchronous(off)",
	}
	db, err := sql.Open("sqlite3", uri.String())
	if err != nil {
		return nil, err
	}
	if err := db.Ping(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.Close())
	}
	return db, nil
}

// Create makes the tables of an empty wiki. The caller still owns db.
func Create(ctx context.Context, db *sql.DB, o Options) (*Wiki, error) {
	o.Layout = cmp.Or(o.Layout, MW139)
	if !slices.Contains(Layouts, o.Layout) {
		return nil, fmt.Errorf("unknown layout %s", o.Layout)
	}
	w := &Wiki{db: db, options: o, schema: schemaOf(o.Layout)}
	openName := strings.TrimSuffix(sqltext.Name(o.Prefix), "`")
	w.names = strings.NewReplacer("{", openName, "}", "`")
	if o.Postgres {
		w.names = strings.NewReplacer("{", `"`+strings.ReplaceAll(o.Prefix, `"`, `""`), "}", `"`)
	}
	return w, w.edit(ctx, func(e *editor) {
		for _, t := range w.schema.tables() {
			for _, statement := range t.create(o) {
				e.exec(statement)
			}
		}
	})
}

// ID returns a page's id, or [ErrNoPage].
func (w *Wiki) ID(ctx context.Context, t Title) (uint32, error) {
	e := w.reader(ctx)
	p := e.mustFind(t)
	return p.id, e.err
}

// Arcs returns the wiki's category graph, normalized, from one plain join.
func (w *Wiki) Arcs(ctx context.Context) ([]arc.Arc, error) {
	e := w.reader(ctx)
	var arcs []arc.Arc
	var a arc.Arc
	links, title := w.categoryLinks()
	query := `SELECT parent.page_id, child.page_id FROM ` + links + `
		JOIN {page} parent ON parent.page_namespace = 14 AND parent.page_title = ` + title + `
		JOIN {page} child ON child.page_id = cl_from`
	e.each(query, nil, []any{&a.Parent, &a.Child}, func() { arcs = append(arcs, a) })
	return arc.Normalize(arcs), e.err
}

// categoryLinks returns the SQL for the category links, and for the category's title in them.
func (w *Wiki) categoryLinks() (tables, title string) {
	const joined = "{categorylinks} LEFT JOIN {linktarget} ON lt_id = cl_target_id AND lt_namespace = 14"
	switch l := w.options.Layout; {
	case !l.categoriesByID():
		return "{categorylinks}", "cl_to"
	case l.categoriesByTitle():
		return joined, "COALESCE(lt_title, cl_to)"
	default:
		return joined, "lt_title"
	}
}

func choose[T any](condition bool, then, otherwise T) T {
	if condition {
		return then
	}
	return otherwise
}
