package repo

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// EntityPage is a page that may hold an entity.
type EntityPage struct {
	Latest   uint64
	Redirect bool
}

// EntityPages returns the pages that may hold each of the entities. Entities can be in any
// namespace; that of a media file is a slot of the page with its number.
func (r *Repo) EntityPages(ctx context.Context, entities []string) (map[string][]EntityPage, error) {
	table, pages := r.DB.Table("page"), map[string][]EntityPage{}
	var namespaces []int32
	err := r.DB.Query(ctx, "SELECT DISTINCT page_namespace FROM "+table, func(row sqlwiki.Row) {
		if namespace := int32(row.Int(0)); namespace%2 == 0 { // the others are for talk
			namespaces = append(namespaces, namespace)
		}
	})
	if err != nil || namespaces == nil || len(entities) == 0 {
		return pages, err
	}
	columns, err := r.DB.Columns(ctx, "page")
	if err != nil {
		return nil, err
	}
	model := "NULL"
	if slices.Contains(columns, "page_content_model") {
		model = "page_content_model"
	}
	err = r.DB.Query(ctx, fmt.Sprintf("SELECT page_title, page_latest, page_is_redirect, %s FROM %s WHERE page_namespace IN (%s) AND page_title IN (%s)",
		model, table, sqltext.Numbers(namespaces), sqltext.Literals(entities)), func(row sqlwiki.Row) {
		if strings.HasPrefix(row.Text(3), "wikibase-") || row.Text(3) == "" {
			pages[row.Text(0)] = append(pages[row.Text(0)], EntityPage{row.Uint(1), row.Int(2) != 0})
		}
	})
	var files []uint64
	for _, entity := range entities {
		if id, notOne := strconv.ParseUint(strings.TrimPrefix(entity, "M"), 10, 32); notOne == nil {
			files = append(files, id)
		}
	}
	if err != nil || files == nil {
		return pages, err
	}
	return pages, r.DB.Query(ctx, fmt.Sprintf("SELECT page_id, page_latest FROM %s WHERE page_id IN (%s)", table, sqltext.Numbers(files)), func(row sqlwiki.Row) {
		entity := fmt.Sprint("M", row.Uint(0))
		pages[entity] = append(pages[entity], EntityPage{Latest: row.Uint(1)})
	})
}

// Newest returns the last changes up to an id, by ascending id.
func (r *Repo) Newest(ctx context.Context, upTo uint64, limit int) ([]*change.Change, error) {
	first := uint64(0)
	err := r.DB.Query(ctx, fmt.Sprintf("SELECT change_id FROM %s WHERE change_id <= %d ORDER BY change_id DESC LIMIT %d, 1", r.DB.Table(ChangesTable), upTo, limit-1),
		func(row sqlwiki.Row) { first = row.Uint(0) })
	if err != nil {
		return nil, r.explain(err)
	}
	return r.changesWhere(ctx, fmt.Sprintf("change_id BETWEEN %d AND %d", first, upTo), limit)
}

// ForgetPruned takes back [Repo.PrunedUpTo], for when the changes' ids have started over.
func (r *Repo) ForgetPruned(ctx context.Context) error { return r.drop(ctx, prunedRecord, "") }
