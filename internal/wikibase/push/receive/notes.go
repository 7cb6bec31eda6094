package receive

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// The kinds of notes. A note is named by its kind and the receiver's name, and holds JSON.
const (
	positionNote = "position:"
	sweepNote    = "sweep:"
)

// readNote decodes a note into value, and returns its text. If there is none, it leaves value alone and returns "".
func (r *Receiver) readNote(ctx context.Context, kind string, value any) (string, error) {
	name := kind + r.name
	text, err := r.notes.Note(ctx, name)
	if sqlwiki.IsMissingTable(err) {
		return "", r.notes.Setup(ctx, false)
	}
	if err != nil {
		return "", err
	}
	if text == "" {
		return "", nil
	}
	if err := json.Unmarshal([]byte(text), value); err != nil {
		return "", fmt.Errorf("the row %s of %s is damaged; delete it", name, r.notes.DB.Table(cache.NotesTable))
	}
	return text, nil
}

func (r *Receiver) writeNote(ctx context.Context, kind string, value any) error {
	return r.notes.SetNote(ctx, kind+r.name, string(wire.Marshal(value)))
}
