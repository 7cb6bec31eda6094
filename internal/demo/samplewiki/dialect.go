package samplewiki

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// timestamp writes a moment as the database takes it.
func (w *Wiki) timestamp(t time.Time) string {
	return t.UTC().Format(choose(w.options.Postgres, time.RFC3339, "20060102150405"))
}

// translate fills in the names of the tables. For PostgreSQL, it also numbers the placeholders,
// and turns flags into numbers.
func (w *Wiki) translate(query string, args []any) (string, []any) {
	if !w.options.Postgres {
		return w.names.Replace(query), args
	}
	pieces := strings.Split(query, "?")
	for i := 1; i < len(pieces); i++ {
		pieces[i] = "$" + strconv.Itoa(i) + pieces[i]
	}
	args = slices.Clone(args)
	for i, arg := range args {
		if flag, ok := arg.(bool); ok {
			args[i] = choose(flag, 1, 0)
		}
	}
	return w.names.Replace(strings.Join(pieces, "")), args
}

// advanceSequences has PostgreSQL choose new ids above those that were given to it, as the others do unasked.
func (e *editor) advanceSequences() {
	if !e.options.Postgres {
		return
	}
	for _, t := range e.schema.tables() {
		if t.serial() != "" {
			const advance = "SELECT setval(pg_get_serial_sequence('{%s}', '%s'), MAX(%[2]s)) FROM {%[1]s}"
			e.exec(fmt.Sprintf(advance, t.name, t.serial()))
		}
	}
}
