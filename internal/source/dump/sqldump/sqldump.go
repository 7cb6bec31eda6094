// Package sqldump reads the tables in what mysqldump and mariadb-dump write, in any of their styles.
// It knows nothing of wikis.
//
// It streams, and copies no value that is not asked for. Strings are bytes and may hold anything,
// so nothing is ever split at a separator without following the quotes.
package sqldump

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// ErrTruncated means that the dump ends before its writer had finished.
var ErrTruncated = errors.New("it is cut short")

// SyntaxError means that the text is not what a dump holds.
type SyntaxError struct {
	// Offset counts the bytes before the fault.
	Offset  int64
	Problem string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("%s, at byte %d", e.Problem, e.Offset) }

// Table describes the rows that follow.
type Table struct {
	// Database is empty if the dump does not name it.
	Database string
	Name     string
	// Columns are in lower case, and in the order of each row's values. They are nil if the dump does not say.
	Columns []string
	// IsNew says that the table has just been created, or that it is met for the first time.
	IsNew bool
	// Recoded lists the columns that the database keeps as Latin-1, and that the dump has turned into UTF-8.
	Recoded []string
}

// Visitor is told of each table, and again whenever its rows come with another list of columns.
// It returns the function that takes those rows, or nil to skip them.
type Visitor func(Table) (func(*Row) error, error)

// Summary is what a dump says of itself.
type Summary struct {
	// HasEndMark says that a cut between two statements would have been noticed.
	HasEndMark bool
	// Completed is zero if it is not given. Its zone is that of the machine that made the dump, and is taken for UTC.
	Completed time.Time
}

const bufferSize = 256 << 10

// Parse reads a whole dump. The errors of the reader and of the visitor are returned as they are.
func Parse(reader io.Reader, visit Visitor) (Summary, error) {
	return parse(reader, visit, bufferSize)
}

func parse(reader io.Reader, visit Visitor, size int) (Summary, error) {
	p := &parser{
		in:     input{reader: reader, buffer: make([]byte, 0, size)},
		visit:  visit,
		tables: map[string]Table{},
	}
	err := p.statements()
	return p.summary, err
}
