package repo

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// historyLimit is how many notes are kept for a client.
const historyLimit = 50

// SaveCondition saves a client's condition, which may be nil, and adds to its history.
func (r *Repo) SaveCondition(ctx context.Context, site string, condition *fsm.Condition, notes []fsm.Note) error {
	if err := r.setClientJSON(ctx, site, "wc_trouble", condition); err != nil {
		return err
	}
	if len(notes) == 0 {
		return nil
	}
	return r.AddHistory(ctx, site, notes)
}

// AddHistory adds to a client's history.
func (r *Repo) AddHistory(ctx context.Context, site string, notes []fsm.Note) error {
	history, err := r.History(ctx, site)
	if err != nil {
		return err
	}
	history = append(history, notes...)
	history = history[max(0, len(history)-historyLimit):]
	return r.setClientJSON(ctx, site, "wc_history", history)
}

func (r *Repo) setClientJSON(ctx context.Context, site, column string, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return r.setClientColumn(ctx, site, column, sqltext.Literal(string(text)))
}

// History returns a client's latest notes, oldest first.
func (r *Repo) History(ctx context.Context, site string) (notes []fsm.Note, _ error) {
	query := fmt.Sprintf("SELECT wc_history FROM %s WHERE wc_site = %s",
		r.DB.Table(ClientsTable), sqltext.Literal(site))
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		_ = json.Unmarshal([]byte(row.Text(0)), &notes) // NULL is no history.
	})
	return notes, ignoreMissing(err)
}
