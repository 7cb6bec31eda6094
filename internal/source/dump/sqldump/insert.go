package sqldump

import (
	"bytes"
	"strings"
)

// insert is how the rows of the latest INSERT are read.
type insert struct {
	// head is its text through VALUES. The next one mostly has the same, and may have a single row.
	head  []byte
	table string
	// take is nil if the rows are skipped.
	take func(*Row) error
	row  Row
}

// comesAgain uses up the head of the next statement if it is the same.
func (s *insert) comesAgain(in *input) bool {
	if s.head == nil || !bytes.HasPrefix(in.peek(len(s.head)), s.head) {
		return false
	}
	in.at += len(s.head)
	return true
}

func (p *parser) beginInsert() error {
	var named Table
	var isValid bool
	head, err := p.in.take(func(data []byte) int {
		words := lexer{data: data}
		named, isValid = insertHead(&words, p.database)
		if words.ended {
			return short
		}
		return words.at
	})
	if err != nil {
		return err
	}
	if !isValid {
		return p.in.syntax("an INSERT has no VALUES")
	}

	key := tableKey(named.Database, named.Name)
	table, isKnown := p.tables[key]
	if !isKnown {
		table = Table{Database: named.Database, Name: named.Name}
		p.tables[key] = table
	}
	table.IsNew = !isKnown
	if named.Columns != nil {
		table.Columns = named.Columns
	}
	take, err := p.visit(table)
	if err != nil {
		return err
	}
	p.insert = insert{
		head:  bytes.Clone(head),
		table: table.Name,
		take:  take,
		row:   Row{bounds: make([]int, len(table.Columns)+1)},
	}
	return p.insert.rows(&p.in)
}

func insertHead(words *lexer, database string) (table Table, isValid bool) {
	words.skip("INSERT", "REPLACE", "DELAYED", "IGNORE", "LOW_PRIORITY", "HIGH_PRIORITY", "INTO")
	table.Database, table.Name = words.tableName(database)
	for more := words.accept("("); more; more = words.accept(",") {
		table.Columns = append(table.Columns, strings.ToLower(words.next().text))
	}
	words.skip(")")
	return table, words.accept("VALUES")
}

// rows reads the rest of the statement.
func (s *insert) rows(in *input) error {
	if s.take == nil {
		return in.skipStatement()
	}
	for {
		if err := s.nextRow(in); err != nil {
			return err
		}
		separator, found := in.skipSpace()
		if !found {
			return in.cut()
		}
		if separator != ',' && separator != ';' {
			return in.syntax("a row of the table %q is followed by %q", s.table, separator)
		}
		in.at++
		if separator == ';' {
			return nil
		}
	}
}

func (s *insert) nextRow(in *input) error {
	if _, found := in.skipSpace(); !found {
		return in.cut()
	}
	size := s.row.split(in.rest())
	for size == short {
		if !in.more() {
			return in.cut()
		}
		size = s.row.split(in.rest())
	}
	if size == malformed {
		return in.syntax("a row of the table %q does not have its %d values", s.table, len(s.row.bounds)-1)
	}
	err := s.take(&s.row)
	if s.row.problem != "" {
		return in.syntax("a row of the table %q has %s", s.table, s.row.problem)
	}
	in.at += size
	return err
}
