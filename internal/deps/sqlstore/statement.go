package sqlstore

import (
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// keysAtOnce keeps a list below the 1,000 members at which MariaDB turns it into a join.
	keysAtOnce = 500
	// statementBytes is where an insert is cut. With one more row it still fits the default packet of 16 MiB.
	statementBytes = 1 << 20
)

// whereShard starts a statement, up to the condition on the shard.
func (s *session) whereShard(start string) []byte {
	return fmt.Appendf(nil, "%s WHERE shard = %d", start, s.shard)
}

// appendLiteral appends bytes as a hexadecimal literal. A batch has thousands, so it makes no string of each.
func appendLiteral(b, value []byte) []byte {
	b = append(b, "X'"...)
	b = hex.AppendEncode(b, value)
	return append(b, '\'')
}

// appendID appends some SQL, and an id after it.
func appendID(b []byte, before string, id store.ID) []byte {
	b = append(b, before...)
	return appendLiteral(b, id[:])
}

// appendIn appends the condition that a column holds one of the ids.
func appendIn(b []byte, column string, ids []store.ID) []byte {
	b = fmt.Appendf(b, " AND %s IN (", column)
	for i := range ids {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendLiteral(b, ids[i][:])
	}
	return append(b, ')')
}

// insert writes rows. appendRow appends a row's columns after the shard.
func insert[T any](s *session, start string, rows []T, appendRow func([]byte, T) []byte) {
	var b []byte
	for i, row := range rows {
		if len(b) == 0 {
			b = append(b, start...)
			b = append(b, " VALUES "...)
		} else {
			b = append(b, ',')
		}
		b = fmt.Appendf(b, "(%d,", s.shard)
		b = appendRow(b, row)
		b = append(b, ')')
		if len(b) >= statementBytes || i == len(rows)-1 {
			s.exec(b)
			b = b[:0]
		}
	}
}

// remove deletes rows. appendKey appends the condition on a row's key after the shard.
func remove[T any](s *session, table string, rows []T, appendKey func([]byte, T) []byte) {
	for part := range slices.Chunk(rows, keysAtOnce) {
		b := s.whereShard("DELETE FROM " + table)
		b = append(b, " AND ("...)
		for i, row := range part {
			if i > 0 {
				b = append(b, " OR "...)
			}
			b = appendKey(b, row)
		}
		s.exec(append(b, ')'))
	}
}

// appendPair appends the values of two columns.
func appendPair(b, first, second []byte) []byte {
	b = appendLiteral(b, first)
	b = append(b, ',')
	return appendLiteral(b, second)
}

func appendHeadRow(b []byte, row *store.Row) []byte {
	return appendPair(b, row.ID[:], row.Head.Append(nil))
}

func appendContentRow(b []byte, row *store.Row) []byte {
	return appendPair(b, row.ID[:], row.Content.Append(nil))
}

func appendEdgeRow(b []byte, edge store.Edge) []byte {
	return appendPair(b, edge.Dependency[:], edge.Dependent[:])
}

func appendEntryRow(b []byte, entry store.Entry) []byte {
	b = fmt.Appendf(b, "%d,%d,", entry.Queue, entry.Position)
	return appendLiteral(b, entry.ID[:])
}

func appendRowKey(b []byte, row *store.Row) []byte { return appendID(b, "id = ", row.ID) }

func appendEdgeKey(b []byte, edge store.Edge) []byte {
	b = appendID(b, "dependency = ", edge.Dependency)
	return appendID(b, " AND dependent = ", edge.Dependent)
}

func appendEntryKey(b []byte, entry store.Entry) []byte {
	b = fmt.Appendf(b, "queue = %d AND place = %d", entry.Queue, entry.Position)
	return appendID(b, " AND id = ", entry.ID)
}
