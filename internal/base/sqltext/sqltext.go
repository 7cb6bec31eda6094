// Package sqltext writes names and values as SQL for MySQL, MariaDB and SQLite.
// Text becomes a hexadecimal literal, so no character set or SQL mode can make it mean something else.
package sqltext

import (
	"encoding/hex"
	"strconv"
	"strings"
)

// Name returns the quoted name of a database, table or column.
func Name(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

// Literal returns text as SQL.
func Literal(text string) string { return "X'" + hex.EncodeToString([]byte(text)) + "'" }

// Literals returns texts as SQL, with commas between them.
func Literals(texts []string) string {
	literals := make([]string, len(texts))
	for i, text := range texts {
		literals[i] = Literal(text)
	}
	return strings.Join(literals, ",")
}

// Numbers returns numbers as SQL, with commas between them.
func Numbers[N int | int32 | uint32 | uint64](numbers []N) string {
	var list []byte
	for i, n := range numbers {
		if i > 0 {
			list = append(list, ',')
		}
		list = strconv.AppendInt(list, int64(n), 10)
	}
	return string(list)
}
