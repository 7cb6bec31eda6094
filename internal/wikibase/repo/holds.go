package repo

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/feed"
)

// Hold keeps the changes that a reader of the feed still wants from being pruned, by any instance.
type Hold struct {
	Position feed.Position `json:"position"`
	// Until is when the hold lapses, so that a reader that has gone does not keep rows for ever.
	Until time.Time `json:"until"`
}

// Hold sets or renews the hold of a reader that is no dispatch client. An earlier position than
// the reader's own is safe, so it need not be called for each batch.
func (r *Repo) Hold(ctx context.Context, reader string, hold Hold) error {
	text, err := json.Marshal(hold)
	if err != nil {
		return err
	}
	return r.putRecord(ctx, holdRecord, reader, string(text))
}

// Release ends a reader's hold, if it has one.
func (r *Repo) Release(ctx context.Context, reader string) error {
	return r.deleteRecord(ctx, holdRecord, reader)
}

// Holds returns the holds that are in force, by reader.
func (r *Repo) Holds(ctx context.Context, now time.Time) (map[string]Hold, error) {
	records, err := r.records(ctx, holdRecord)
	if err != nil {
		return nil, err
	}
	holds := map[string]Hold{}
	for reader, text := range records {
		var hold Hold
		if err := json.Unmarshal([]byte(text), &hold); err != nil {
			return nil, fmt.Errorf("the hold of %q in %s is damaged: %w; delete that row",
				reader, r.DB.Table(RecordsTable), err)
		}
		if hold.Until.After(now) {
			holds[reader] = hold
		}
	}
	return holds, nil
}
