package sqlwiki

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// redetectInterval is how often a missing table is looked for: a restore brings them back one by one.
	redetectInterval = 10 * time.Second
	// optionalInterval is the same for the tables and columns that only searches need. Many accounts never get them.
	optionalInterval = 10 * time.Minute
)

// columns are a table's columns, or nil if the wiki has no such table.
type columns []string

func (c columns) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(c, name) })
}

// first returns the first of the named columns that exists, or NULL.
func (c columns) first(names ...string) string {
	if i := slices.IndexFunc(names, func(name string) bool { return c.has(name) }); i >= 0 {
		return names[i]
	}
	return "NULL"
}

// or returns the named column if it exists, and else the fallback.
func (c columns) or(name, fallback string) string {
	if c.has(name) {
		return name
	}
	return fallback
}

// schema is a wiki's tables as they are, whatever release it claims to be. A link table names
// its target by title, by an id in linktarget, or during a migration either way, row by row.
type schema struct {
	page, categorylinks, templatelinks, recentchanges, logging columns

	lacks wiki.Facts
	// hasInterwiki says that the table redirect has the column rd_interwiki.
	hasInterwiki bool
	detected     time.Time
}

func (s *schema) categoryByTitle() bool { return s.categorylinks.has("cl_to") }
func (s *schema) categoryByID() bool    { return s.categorylinks.has("cl_target_id") }
func (s *schema) templateByTitle() bool { return s.templatelinks.has("tl_namespace", "tl_title") }
func (s *schema) templateByID() bool    { return s.templatelinks.has("tl_target_id") }

// isDue reports whether it is time to look again for what is missing.
func (s *schema) isDue() bool {
	age := time.Since(s.detected)
	lacksTables := s.templatelinks == nil || s.recentchanges == nil || s.logging == nil
	return lacksTables && age > redetectInterval || s.lacks != 0 && age > optionalInterval
}

// optionalPageColumns are those that are read if the wiki has them.
var optionalPageColumns = []string{
	"page_len", "page_is_redirect", "page_links_updated", "page_touched", "page_latest", "page_content_model",
}

// grantedPageColumns serves an account that may read only some columns of the page table.
func (s *Source) grantedPageColumns(ctx context.Context) (columns, error) {
	granted := columns{"page_id", "page_namespace", "page_title"}
	if err := s.links.try(ctx, strings.Join(granted, ", "), s.table("page")); err != nil {
		return nil, err
	}
	for _, name := range optionalPageColumns {
		err := s.links.try(ctx, name, s.table("page"))
		if err == nil {
			granted = append(granted, name)
		} else if !isUnreadable(err) {
			return nil, err
		}
	}
	return granted, nil
}

func (s *Source) columnsOf(ctx context.Context, on *server, table string) (columns, error) {
	names, err := on.columns(ctx, s.table(table))
	if table == "page" && IsDenied(err) {
		return s.grantedPageColumns(ctx)
	}
	// The logging table only repeats what recentchanges says of public events, so an account may lack it.
	if IsMissingTable(err) || table == "logging" && IsDenied(err) {
		return nil, nil
	}
	for i := range names {
		names[i] = strings.ToLower(names[i])
	}
	return names, err
}

func (s *Source) detect(ctx context.Context) (*schema, error) {
	found := &schema{detected: time.Now()}
	var linktarget columns
	for _, table := range []struct {
		name  string
		on    *server
		into  *columns
		needs string
	}{
		{"page", s.links, &found.page, "page_id, page_namespace, page_title"},
		{"categorylinks", s.links, &found.categorylinks, "cl_from"},
		{"templatelinks", s.links, &found.templatelinks, "tl_from"},
		{"linktarget", s.links, &linktarget, "lt_id, lt_namespace, lt_title"},
		{"recentchanges", s.core, &found.recentchanges, "rc_id, rc_timestamp, rc_namespace, rc_title"},
		{"logging", s.core, &found.logging, "log_id, log_type, log_timestamp, log_namespace, log_title"},
	} {
		have, err := s.columnsOf(ctx, table.on, table.name)
		isRequired := table.name == "page" || table.name == "categorylinks"
		switch {
		case err != nil:
			return nil, err
		case have == nil && isRequired:
			return nil, s.explainMissing(ctx, table.name)
		case have != nil && !have.has(strings.Split(table.needs, ", ")...):
			return nil, s.unknownSchema("its table %s lacks one of the columns %s", table.name, table.needs)
		}
		*table.into = have
	}
	switch {
	case !found.categoryByTitle() && !found.categoryByID():
		return nil, s.unknownSchema("its table categorylinks has neither cl_to nor cl_target_id")
	case found.templatelinks != nil && !found.templateByTitle() && !found.templateByID():
		return nil, s.unknownSchema("its table templatelinks has neither tl_title nor tl_target_id")
	case linktarget == nil && (found.categoryByID() || found.templateByID()):
		return nil, s.unknownSchema("its link tables refer to a table linktarget, which is missing")
	}
	if err := s.detectFacts(ctx, found); err != nil {
		return nil, err
	}
	return found, nil
}

// checkCategoryColumns fails with errStaleSchema if categorylinks has gained cl_target_id.
// It is asked when cl_to is empty, which is the only sign of that migration.
func (s *Source) checkCategoryColumns(ctx context.Context) error {
	if s.schema.categoryByID() {
		return nil
	}
	return s.checkColumns(ctx, "categorylinks", s.schema.categorylinks)
}

func (s *Source) checkColumns(ctx context.Context, table string, known columns) error {
	have, err := s.columnsOf(ctx, s.links, table)
	if err == nil && !slices.Equal(have, known) {
		return errStaleSchema
	}
	return err
}

func (s *Source) unknownSchema(format string, args ...any) error {
	return trouble.Errorf(trouble.SchemaUnknown,
		"the wiki %s has an unknown schema: %s; wikisync reads the schemas of MediaWiki 1.19 to 1.46",
		s.options.Name, fmt.Sprintf(format, args...))
}

// explainMissing tells a database that does not exist from one that holds no such wiki.
func (s *Source) explainMissing(ctx context.Context, table string) error {
	place, err := s.dialect.locate(ctx, s.links, s.options)
	if err != nil {
		return err
	}
	return trouble.Errorf(trouble.SchemaUnknown,
		"the wiki %s has an unknown schema: %s has no table %s; if it is a wiki, check table_prefix in [wiki.%[1]s]",
		s.options.Name, place, s.options.TablePrefix+table)
}
