package repo

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// The kinds of rows in [RecordsTable].
const (
	formatRecord      = "format"
	holdRecord        = "hold"
	setAsideRecord    = "set aside"
	hidingRecord      = "hidings"
	hideRefusalRecord = "hide refused"
	namespaceRecord   = "namespace"
	prunedRecord      = "pruned"
)

// records returns the values of a kind, by name. There are none before Setup.
func (r *Repo) records(ctx context.Context, kind string) (map[string]string, error) {
	values := map[string]string{}
	query := fmt.Sprintf("SELECT wr_name, wr_value FROM %s WHERE wr_kind = '%s'", r.DB.Table(RecordsTable), kind)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { values[row.Text(0)] = row.Text(1) })
	return values, ignoreMissing(err)
}

func (r *Repo) putRecord(ctx context.Context, kind, name, value string) error {
	_, err := r.DB.Exec(ctx, fmt.Sprintf(`INSERT INTO %s (wr_kind, wr_name, wr_value) VALUES ('%s', %s, %s)
		ON DUPLICATE KEY UPDATE wr_value = VALUES(wr_value)`,
		r.DB.Table(RecordsTable), kind, sqltext.Literal(name), sqltext.Literal(value)))
	return err
}

func (r *Repo) deleteRecord(ctx context.Context, kind, name string) error {
	_, err := r.DB.Exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE wr_kind = '%s' AND wr_name = %s",
		r.DB.Table(RecordsTable), kind, sqltext.Literal(name)))
	return err
}
