package dump

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/dump/files"
	"github.com/wikisync/wikisync/internal/source/dump/sqldump"
)

// reading is the state that the goroutines of all files share.
type reading struct {
	options  Options
	contents *contents

	// layoutKnown is closed once needsTargets says whether categorylinks refers to linktarget.
	layoutKnown  chan struct{}
	tellLayout   func()
	needsTargets atomic.Bool

	mutex sync.Mutex
	// claimed says which table of the dump has been taken for each of ours.
	claimed   map[string]origin
	summaries map[string]sqldump.Summary
}

// origin is where a table comes from.
type origin struct {
	file, database, prefix string
}

func (o origin) String() string {
	text := o.file
	if o.database != "" {
		text += fmt.Sprintf(" with the database %.64q", o.database)
	}
	if o.prefix != "" {
		text += fmt.Sprintf(" with the table prefix %.64q", o.prefix)
	}
	return text
}

// readAll reads the files side by side, and checks that they make a wiki.
func readAll(ctx context.Context, set *files.Set, options Options) (*contents, error) {
	if err := os.MkdirAll(options.Dir, 0o700); err != nil {
		return nil, cannotKeep(err)
	}
	found, err := newContents(options.Dir)
	if err != nil {
		return nil, cannotKeep(err)
	}
	r := &reading{
		options:     options,
		contents:    found,
		layoutKnown: make(chan struct{}),
		claimed:     map[string]origin{},
		summaries:   map[string]sqldump.Summary{},
	}
	r.tellLayout = sync.OnceFunc(func() { close(r.layoutKnown) })

	group, groupCtx := errgroup.WithContext(ctx)
	for _, file := range set.Files {
		group.Go(func() error { return r.readFile(groupCtx, file) })
	}
	err = group.Wait()
	if err == nil {
		err = r.finish(ctx, set)
	}
	if err != nil {
		found.close()
		return nil, err
	}
	return found, nil
}

func (r *reading) readFile(ctx context.Context, file *files.File) (err error) {
	// No supervisor stands behind this goroutine, and one wiki's file must not end the daemon.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("reading %s has failed: %v\n%s", file.Name, cause, debug.Stack())
		}
	}()
	if file.Table == files.LinkTarget {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-r.layoutKnown:
		}
		if !r.needsTargets.Load() {
			file.Skip()
			return nil
		}
	}
	if file.Table == files.CategoryLinks {
		defer r.tellLayout()
	}
	return file.Read(ctx, func(text io.Reader) error { return r.parse(file, text) })
}

func (r *reading) parse(file *files.File, text io.Reader) error {
	summary, err := sqldump.Parse(text, func(table sqldump.Table) (rowFunc, error) { return r.visit(file, table) })
	_, isSyntax := errors.AsType[*sqldump.SyntaxError](err)
	switch {
	case errors.Is(err, sqldump.ErrTruncated):
		return unusable("%s is truncated: %w; download or dump it again", file.Name, err)
	case isSyntax:
		return unusable("%s is damaged, or is no SQL dump: %w; download it again, "+
			"or make it with mariadb-dump or mysqldump", file.Name, err)
	case err != nil:
		return err
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.summaries[file.Name] = summary
	if file.Table != "" && r.claimed[file.Table].file == "" {
		return unusable("%s does not hold the table %s; check table_prefix, or download or dump it again",
			file.Name, file.Table)
	}
	return nil
}

// visit knows our tables by the ends of their names and by their columns. Extensions have tables such as
// pagetriage_page, which only look like ours with a prefix.
func (r *reading) visit(file *files.File, table sqldump.Table) (rowFunc, error) {
	for _, kind := range tableKinds {
		prefix, isNamed := strings.CutSuffix(table.Name, kind.name)
		from := origin{file: file.Name, database: table.Database, prefix: prefix}
		if !isNamed || !r.isChosen(from) || file.Table != "" && file.Table != kind.name {
			continue
		}
		if table.Columns == nil {
			return nil, unusable("%s does not name the columns of the table %s; "+
				"dump it again without --no-create-info, or with --complete-insert", file.Name, kind.name)
		}
		if !slices.Contains(table.Columns, kind.needs[0]) {
			continue
		}
		for _, column := range kind.needs {
			if !slices.Contains(table.Columns, column) {
				return nil, unknownSchema(file.Name, kind.name, column)
			}
		}
		if table.IsNew {
			if err := r.claim(kind.name, from); err != nil {
				return nil, err
			}
		}
		return kind.open(r, columns{file: file.Name, Table: table})
	}
	return nil, nil
}

func (r *reading) isChosen(from origin) bool {
	if r.options.Database != "" && from.database != "" && from.database != r.options.Database {
		return false
	}
	return r.options.TablePrefix == "" || from.prefix == r.options.TablePrefix
}

// claim checks that a table comes once, and from the same wiki as the others.
func (r *reading) claim(table string, from origin) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, other := range r.claimed {
		areNamed := other.database != "" && from.database != ""
		if other.prefix != from.prefix || areNamed && other.database != from.database {
			return unusable("the dump mixes two wikis: %s, and %s; "+
				"dump one wiki alone, or choose it with the keys database and table_prefix", other, from)
		}
	}
	if _, isTaken := r.claimed[table]; isTaken {
		return unusable("%s has the table %s twice; dump one wiki alone, and once", from.file, table)
	}
	r.claimed[table] = from
	return nil
}

func unusable(format string, args ...any) error {
	return trouble.Errorf(trouble.DumpUnusable, format, args...)
}

func unknownSchema(file, table, column string) error {
	return trouble.Errorf(trouble.SchemaUnknown, "%s has an unknown schema: its table %s lacks the column %s; "+
		"wikisync reads the dumps of MediaWiki up to 1.46", file, table, column)
}

func cannotKeep(err error) error {
	if err == nil {
		return nil
	}
	return trouble.Errorf(trouble.DumpUnreachable,
		"cannot keep the dump's rows in a temporary file: %w; make room on that disk, and check its permissions", err)
}
