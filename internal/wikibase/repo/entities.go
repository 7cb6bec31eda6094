package repo

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// EntityPage is a page that may hold an entity.
type EntityPage struct {
	Latest   uint64
	Redirect bool
}

// EntityPages returns the pages that may hold each of the entities. Entities can be in any
// namespace; that of a media file is a slot of the page with its number.
func (r *Repo) EntityPages(ctx context.Context, entities []string) (map[string][]EntityPage, error) {
	pages := map[string][]EntityPage{}
	if len(entities) == 0 {
		return pages, nil
	}
	if err := r.addPagesByTitle(ctx, entities, pages); err != nil {
		return nil, err
	}
	if err := r.addFilePages(ctx, entities, pages); err != nil {
		return nil, err
	}
	return pages, nil
}

func (r *Repo) addPagesByTitle(ctx context.Context, entities []string, pages map[string][]EntityPage) error {
	namespaces, err := r.subjectNamespaces(ctx)
	if err != nil {
		return err
	}
	if len(namespaces) == 0 {
		return nil
	}
	columns, err := r.DB.Columns(ctx, "page")
	if err != nil {
		return err
	}
	modelColumn := "NULL"
	if slices.Contains(columns, "page_content_model") {
		modelColumn = "page_content_model"
	}
	query := fmt.Sprintf("SELECT page_title, page_latest, page_is_redirect, %s FROM %s "+
		"WHERE page_namespace IN (%s) AND page_title IN (%s)",
		modelColumn, r.DB.Table("page"), sqltext.Numbers(namespaces), sqltext.Literals(entities))
	return r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		if model := row.Text(3); model == "" || strings.HasPrefix(model, "wikibase-") {
			entity := row.Text(0)
			pages[entity] = append(pages[entity], EntityPage{Latest: row.Uint(1), Redirect: row.Int(2) != 0})
		}
	})
}

// subjectNamespaces returns the namespaces that have pages, but for those of talk pages, which are odd.
func (r *Repo) subjectNamespaces(ctx context.Context) (namespaces []int32, _ error) {
	err := r.DB.Query(ctx, "SELECT DISTINCT page_namespace FROM "+r.DB.Table("page"), func(row sqlwiki.Row) {
		if namespace := int32(row.Int(0)); namespace%2 == 0 {
			namespaces = append(namespaces, namespace)
		}
	})
	return namespaces, err
}

func (r *Repo) addFilePages(ctx context.Context, entities []string, pages map[string][]EntityPage) error {
	var ids []uint64
	for _, entity := range entities {
		if id, err := strconv.ParseUint(strings.TrimPrefix(entity, "M"), 10, 32); err == nil {
			ids = append(ids, id)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	query := fmt.Sprintf("SELECT page_id, page_latest FROM %s WHERE page_id IN (%s)",
		r.DB.Table("page"), sqltext.Numbers(ids))
	return r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		entity := fmt.Sprint("M", row.Uint(0))
		pages[entity] = append(pages[entity], EntityPage{Latest: row.Uint(1)})
	})
}
