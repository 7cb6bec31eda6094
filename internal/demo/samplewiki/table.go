package samplewiki

import (
	"fmt"
	"strings"
)

// columnType is a column's declaration in each dialect.
type columnType struct{ mysql, sqlite string }

func binaryType(length int) columnType {
	return columnType{mysql: fmt.Sprintf("VARBINARY(%d)", length), sqlite: "BLOB"}
}

func (t columnType) notNull() columnType {
	return columnType{mysql: t.mysql + " NOT NULL", sqlite: t.sqlite + " NOT NULL"}
}

func (t columnType) withDefault(value string) columnType {
	return columnType{mysql: t.mysql + " NOT NULL DEFAULT " + value, sqlite: t.sqlite + " NOT NULL DEFAULT " + value}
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
