package samplewiki

import (
	"context"
	"fmt"
	"time"
)

// loader gathers rows for bulk inserts.
type loader struct {
	*editor
	pending map[string][]row
}

// load fills an empty wiki, dated a day ago.
func (w *Wiki) load(ctx context.Context, fill func(*loader)) error {
	return w.edit(ctx, func(e *editor) {
		if len(list[uint32](e, "SELECT page_id FROM {page} LIMIT 1")) > 0 {
			e.fail(fmt.Errorf("only an empty wiki can be filled: %w", ErrPageExists))
		}
		e.now = w.timestamp(time.Now().Add(-24 * time.Hour))
		l := &loader{editor: e, pending: map[string][]row{}}
		fill(l)
		l.flush()
		l.advanceSequences()
	})
}

func (l *loader) add(t table, rows ...row) {
	// SQLite is slow to prepare long statements.
	batch := choose(l.options.MySQL || l.options.Postgres, 2000, 100)
	l.pending[t.name] = append(l.pending[t.name], rows...)
	if len(l.pending[t.name]) >= batch {
		l.insert(t, l.pending[t.name]...)
		delete(l.pending, t.name)
	}
}

func (l *loader) flush() {
	for _, t := range l.schema.tables() {
		l.insert(t, l.pending[t.name]...)
	}
	clear(l.pending)
}
