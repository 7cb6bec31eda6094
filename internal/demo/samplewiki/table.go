package samplewiki

import (
	"fmt"
	"strings"
)

// columnType is a column's declaration in each dialect.
type columnType struct{ mysql, sqlite, postgres string }

func binaryType(length int) columnType {
	return columnType{mysql: fmt.Sprintf("VARBINARY(%d)", length), sqlite: "BLOB", postgres: "TEXT"}
}

func (t columnType) with(clause string) columnType {
	return columnType{mysql: t.mysql + clause, sqlite: t.sqlite + clause, postgres: t.postgres + clause}
}

func (t columnType) notNull() columnType { return t.with(" NOT NULL") }

func (t columnType) withDefault(value string) columnType { return t.with(" NOT NULL DEFAULT " + value) }

func (t columnType) in(o Options) string {
	if o.Postgres {
		return t.postgres
	}
	return choose(o.MySQL, t.mysql, t.sqlite)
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

// create returns the statements that make the table, if the layout has it.
func (t table) create(o Options) []string {
	var parts []string
	for _, c := range t.columns {
		if c.present {
			parts = append(parts, c.name+" "+c.kind.in(o))
		}
	}
	if parts == nil {
		return nil
	}
	if t.primaryKey != "" {
		parts = append(parts, "PRIMARY KEY ("+t.primaryKey+")")
	}
	if o.MySQL {
		parts = append(parts, t.mysqlIndexes()...)
		return []string{fmt.Sprintf("CREATE TABLE {%s} (%s) ENGINE=InnoDB DEFAULT CHARSET=binary",
			t.name, strings.Join(parts, ", "))}
	}
	statements := []string{fmt.Sprintf("CREATE TABLE {%s} (%s)", t.name, strings.Join(parts, ", "))}
	for _, i := range t.indexes {
		if i.present {
			statements = append(statements,
				fmt.Sprintf("CREATE %s {%s} ON {%s} (%s)", i.keyword(), i.name, t.name, i.columns))
		}
	}
	return statements
}

// serial returns the name of the column that the database numbers, or "" if there is none.
func (t table) serial() string {
	first := t.columns[0]
	return choose(first.present && (first.kind == serialType || first.kind == bigSerialType), first.name, "")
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
