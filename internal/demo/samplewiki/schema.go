package samplewiki

import (
	"fmt"
	"strings"
)

// Layout is the schema of a MediaWiki release.
type Layout int

// The layouts, oldest first. Where a table has a link's target both by title and by id,
// rows are written in a mix of the old form, the new form and both.
const (
	MW119 Layout = 119 // no page_links_updated, rc_type only
	MW135 Layout = 135 // templatelinks by title
	MW138 Layout = 138 // templatelinks by title and by id
	MW139 Layout = 139 // templatelinks by id
	MW144 Layout = 144 // categorylinks by title and by id
	MW145 Layout = 145 // categorylinks by id
	MW146 Layout = 146 // no rc_type
)

// Layouts lists them all.
var Layouts = []Layout{MW119, MW135, MW138, MW139, MW144, MW145, MW146}

func (l Layout) String() string { return fmt.Sprintf("MW%d", int(l)) }

func (l Layout) hasLinksUpdated() bool   { return l >= MW135 }
func (l Layout) hasLinkTarget() bool     { return l >= MW138 }
func (l Layout) templatesByTitle() bool  { return l <= MW138 }
func (l Layout) categoriesByTitle() bool { return l <= MW144 }
func (l Layout) categoriesByID() bool    { return l >= MW144 }

// columnType is a column's declaration in each dialect.
type columnType struct{ mysql, sqlite string }

func (t columnType) notNull() columnType {
	return columnType{t.mysql + " NOT NULL", t.sqlite + " NOT NULL"}
}

func (t columnType) withDefault(value string) columnType {
	return columnType{t.mysql + " NOT NULL DEFAULT " + value, t.sqlite + " NOT NULL DEFAULT " + value}
}

type column struct {
	name    string
	kind    columnType
	present bool
}

type index struct {
	name, columns   string
	unique, present bool
}

// table lists the columns and indexes of every layout, and marks those of the one in use.
type table struct {
	name       string
	columns    []column
	primaryKey string
	indexes    []index
}

func choose[T any](condition bool, then, otherwise T) T {
	if condition {
		return then
	}
	return otherwise
}

var (
	serialType    = columnType{"INT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"}
	bigSerialType = columnType{"BIG" + serialType.mysql, serialType.sqlite}
	idType        = columnType{"INT UNSIGNED", "INTEGER"}
	bigIDType     = columnType{"BIGINT UNSIGNED", "BIGINT"}
	intType       = columnType{"INT", "INTEGER"}.withDefault("0")
	flagType      = columnType{"TINYINT UNSIGNED", "SMALLINT"}.withDefault("0")
	nameType      = columnType{"VARBINARY(255)", "BLOB"}
	titleType     = nameType.withDefault("''")
	timeType      = columnType{"BINARY(14)", "BLOB"}
	blobType      = columnType{"BLOB", "BLOB"}
)

// schema holds the tables. The last three stand in for MediaWiki's revisions, archive and job queue.
type schema struct {
	page, categoryLinks, templateLinks, linkTarget, recentChanges, logging table
	wikitext, archive, job                                                 table
}

func schemaOf(l Layout) schema {
	renamed := l > MW135
	return schema{
		page: table{name: "page", columns: []column{
			{"page_id", serialType, true},
			{"page_namespace", intType, true},
			{"page_title", titleType, true},
			{"page_is_redirect", flagType, true},
			{"page_touched", timeType.notNull(), true},
			{"page_links_updated", choose(l >= MW144, timeType, columnType{"VARBINARY(14)", "BLOB"}), l.hasLinksUpdated()},
			{"page_latest", idType.withDefault("1"), true},
		}, indexes: []index{
			{choose(renamed, "page_name_title", "name_title"), "page_namespace, page_title", true, true},
		}},
		categoryLinks: table{name: "categorylinks", columns: []column{
			{"cl_from", idType.withDefault("0"), true},
			{"cl_to", titleType, l.categoriesByTitle()},
			{"cl_target_id", choose(l.categoriesByTitle(), bigIDType, bigIDType.notNull()), l.categoriesByID()},
			{"cl_sortkey", columnType{"VARBINARY(230)", "BLOB"}.withDefault("''"), true},
			{"cl_timestamp", columnType{"TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP", "DATETIME NOT NULL"}, true},
			{"cl_type", columnType{"ENUM('page', 'subcat', 'file')", "TEXT"}.withDefault("'page'"), true},
		}, primaryKey: choose(l.categoriesByTitle(), "cl_from, cl_to", "cl_from, cl_target_id"), indexes: []index{
			{"cl_sortkey", "cl_to, cl_type, cl_sortkey, cl_from", false, l.categoriesByTitle()},
			{"cl_timestamp", "cl_to, cl_timestamp", false, l.categoriesByTitle()},
			{"cl_sortkey_id", "cl_target_id, cl_type, cl_sortkey, cl_from", false, l.categoriesByID()},
			{"cl_timestamp_id", "cl_target_id, cl_timestamp", false, l >= MW145},
		}},
		templateLinks: table{name: "templatelinks", columns: []column{
			{"tl_from", idType.withDefault("0"), true},
			{"tl_from_namespace", intType, l > MW119},
			{"tl_namespace", intType, l.templatesByTitle()},
			{"tl_title", titleType, l.templatesByTitle()},
			{"tl_target_id", choose(l.templatesByTitle(), bigIDType, bigIDType.notNull()), l.hasLinkTarget()},
		}, primaryKey: choose(l.templatesByTitle(), "tl_from, tl_namespace, tl_title", "tl_from, tl_target_id"), indexes: []index{
			{"tl_namespace", "tl_namespace, tl_title, tl_from", false, l.templatesByTitle()},
			{"tl_target_id", "tl_target_id, tl_from", false, l.hasLinkTarget()},
		}},
		linkTarget: table{name: "linktarget", columns: []column{
			{"lt_id", bigSerialType, l.hasLinkTarget()},
			{"lt_namespace", intType, l.hasLinkTarget()},
			{"lt_title", titleType, l.hasLinkTarget()},
		}, indexes: []index{
			{"lt_namespace_title", "lt_namespace, lt_title", true, l.hasLinkTarget()},
		}},
		recentChanges: table{name: "recentchanges", columns: []column{
			{"rc_id", choose(l >= MW144, bigSerialType, serialType), true},
			{"rc_timestamp", timeType.notNull(), true},
			{"rc_namespace", intType, true},
			{"rc_title", titleType, true},
			{"rc_cur_id", idType.withDefault("0"), true},
			{"rc_new", flagType, l < MW145},
			{"rc_type", flagType, l < MW146},
			{"rc_source", columnType{"VARBINARY(16)", "BLOB"}.withDefault("''"), l > MW119},
			{"rc_logid", idType.withDefault("0"), true},
			{"rc_log_type", nameType, true},
			{"rc_log_action", nameType, true},
			{"rc_params", blobType, true},
		}, indexes: []index{
			{"rc_timestamp", "rc_timestamp", false, true},
			{"rc_namespace_title_timestamp", "rc_namespace, rc_title, rc_timestamp", false, l > MW119},
			{"rc_namespace_title", "rc_namespace, rc_title", false, l == MW119},
			{"rc_cur_id", "rc_cur_id", false, true},
		}},
		logging: table{name: "logging", columns: []column{
			{"log_id", serialType, true},
			{"log_type", columnType{"VARBINARY(32)", "BLOB"}.notNull(), true},
			{"log_action", columnType{"VARBINARY(32)", "BLOB"}.notNull(), true},
			{"log_timestamp", timeType.notNull(), true},
			{"log_namespace", intType, true},
			{"log_title", titleType, true},
			{"log_page", idType, true},
			{"log_params", blobType.notNull(), true},
		}, indexes: []index{
			{choose(renamed, "log_type_time", "type_time"), "log_type, log_timestamp", false, true},
			{choose(renamed, "log_page_time", "page_time"), "log_namespace, log_title, log_timestamp", false, true},
			{choose(renamed, "log_times", "times"), "log_timestamp", false, true},
			{"log_page_id_time", "log_page, log_timestamp", false, true},
		}},
		wikitext: table{name: "wikitext", columns: []column{
			{"wt_page", idType.notNull(), true},
			{"wt_json", blobType.notNull(), true},
		}, primaryKey: "wt_page"},
		archive: table{name: "archive", columns: []column{
			{"ar_page_id", idType.notNull(), true},
			{"ar_namespace", intType, true},
			{"ar_title", titleType, true},
			{"ar_timestamp", timeType.notNull(), true},
		}, primaryKey: "ar_namespace, ar_title"},
		job: table{name: "job", columns: []column{
			{"job_id", serialType, true},
			{"job_title", titleType, true},
			{"job_touches", flagType, true},
		}},
	}
}

func (s schema) tables() []table {
	return []table{s.page, s.categoryLinks, s.templateLinks, s.linkTarget, s.recentChanges, s.logging, s.wikitext, s.archive, s.job}
}

// create returns the statements that make the table, if the layout has it.
func (t table) create(mysql bool) []string {
	var parts []string
	for _, c := range t.columns {
		if c.present {
			parts = append(parts, c.name+" "+choose(mysql, c.kind.mysql, c.kind.sqlite))
		}
	}
	if parts == nil {
		return nil
	}
	if t.primaryKey != "" {
		parts = append(parts, "PRIMARY KEY ("+t.primaryKey+")")
	}
	if mysql {
		parts = append(parts, t.mysqlIndexes()...)
		return []string{fmt.Sprintf("CREATE TABLE {%s} (%s) ENGINE=InnoDB DEFAULT CHARSET=binary", t.name, strings.Join(parts, ", "))}
	}
	statements := []string{fmt.Sprintf("CREATE TABLE {%s} (%s)", t.name, strings.Join(parts, ", "))}
	for _, i := range t.indexes {
		if i.present {
			statements = append(statements, fmt.Sprintf("CREATE %s {%s} ON {%s} (%s)", i.keyword(), i.name, t.name, i.columns))
		}
	}
	return statements
}

func (i index) keyword() string { return choose(i.unique, "UNIQUE INDEX", "INDEX") }

func (t table) mysqlIndexes() []string {
	var clauses []string
	for _, i := range t.indexes {
		if i.present {
			clauses = append(clauses, fmt.Sprintf("%s %s (%s)", i.keyword(), i.name, i.columns))
		}
	}
	return clauses
}
