package entity

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// Store is a [Source] that reads the repo's database. It is safe for concurrent use.
type Store struct {
	Repo *repo.Repo
	// Fallback, if not nil, gives the texts that are in an external store, or all of them
	// if the account may read no more than the changes.
	Fallback *EntityData
}

// NewStore returns the store of a repo. It reads no database. If the repo's settings cannot be
// read, it returns that error with a store that has what is known of them.
func NewStore(settings options.Repo, farm options.Farm, pool *sqlwiki.Pool) (Store, error) {
	tables, err := farm.Tables(settings.Name)
	store := Store{
		Repo:     &repo.Repo{DB: pool.Database(tables)},
		Fallback: NewEntityData(settings.EntityDataURL, settings.UserAgent),
	}
	return store, err
}

// revisionKey names a revision of an entity. The revision 0 means the latest.
type revisionKey struct {
	entity   string
	revision uint64
}

// Latest implements [Source].
func (s Store) Latest(ctx context.Context, ids []string) (map[string]State, error) {
	pages, err := s.Repo.EntityPages(ctx, ids)
	if sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) {
		if s.Fallback == nil {
			return nil, nil
		}
		return s.Fallback.Latest(ctx, ids)
	}
	if err != nil {
		return nil, err
	}
	// Pages in several namespaces can have an entity's title. Their texts tell which is the entity.
	var wanted []revisionKey
	for id, candidates := range pages {
		for _, page := range candidates {
			wanted = append(wanted, revisionKey{entity: id, revision: page.Latest})
		}
	}
	versions, err := s.load(ctx, wanted)
	if err != nil {
		return nil, err
	}
	states := map[string]State{}
	redirects := map[string]uint64{}
	for _, id := range ids {
		if len(pages[id]) == 0 {
			states[id] = State{Status: Deleted}
		}
		for _, page := range pages[id] {
			version, found := versions[revisionKey{entity: id, revision: page.Latest}]
			if found {
				states[id] = version.State
			} else if page.Redirect {
				redirects[id] = page.Latest
			}
		}
	}
	if s.Fallback == nil {
		return states, nil
	}
	// Special:EntityData shows a redirect only when it is asked for no revision.
	redirected, err := s.Fallback.Latest(ctx, slices.Sorted(maps.Keys(redirects)))
	for id, state := range redirected {
		if state.Status == Redirect {
			state.Revision = cmp.Or(state.Revision, redirects[id])
		}
		states[id] = state
	}
	return states, err
}

// LinkedItems implements [Source].
func (s Store) LinkedItems(ctx context.Context, site string, titles []string) ([]string, error) {
	query := fmt.Sprintf("SELECT DISTINCT ips_item_id FROM %s WHERE ips_site_id = %s AND ips_site_page IN (%s)",
		s.Repo.DB.Table(repo.SiteLinksTable), sqltext.Literal(site), sqltext.Literals(titles))
	var ids []string
	err := s.Repo.DB.Query(ctx, query, func(row sqlwiki.Row) { ids = append(ids, "Q"+row.Text(0)) })
	isUnreadable := sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err)
	if isUnreadable && s.Fallback != nil {
		return s.Fallback.LinkedItems(ctx, site, titles)
	}
	slices.Sort(ids)
	return ids, err
}

// load leaves out the revisions that cannot be read, or are of another entity.
func (s Store) load(ctx context.Context, wanted []revisionKey) (map[revisionKey]Version, error) {
	revisions := make([]uint64, len(wanted))
	for i, key := range wanted {
		revisions[i] = key.revision
	}
	texts, err := s.Repo.Revisions(ctx, revisions)
	if err != nil {
		return nil, err
	}
	versions := map[revisionKey]Version{}
	seen := map[revisionKey]bool{}
	var elsewhere []revisionKey
	for _, key := range wanted {
		if seen[key] {
			continue
		}
		seen[key] = true
		text := texts[key.revision]
		if text == nil {
			elsewhere = append(elsewhere, key)
			continue
		}
		if version, err := Parse(key.entity, key.revision, text); err == nil {
			versions[key] = version
		}
	}
	if s.Fallback == nil {
		return versions, nil
	}
	fetched, err := s.Fallback.fetchAll(ctx, elsewhere)
	maps.Copy(versions, fetched)
	return versions, err
}

// Edit is an entity after a change and, if it is known, before. After is zero if it cannot be read.
type Edit struct{ Before, After Version }

// Edits returns the entity of each change, with its parent if asked. Where the change's own
// revision is of no use, as after a deletion or a merge, it returns the entity as it is now.
func (s Store) Edits(ctx context.Context, changes []*change.Change, withParents bool) ([]Edit, error) {
	var wanted []revisionKey
	for _, c := range changes {
		own := revisionOf(c)
		if own.revision == 0 {
			continue
		}
		wanted = append(wanted, own)
		if withParents && c.Parent != 0 {
			wanted = append(wanted, parentOf(c))
		}
	}
	versions, err := s.load(ctx, wanted)
	if err != nil {
		return nil, err
	}
	edits := make([]Edit, len(changes))
	var unread []string
	for i, c := range changes {
		edits[i] = Edit{Before: versions[parentOf(c)], After: versions[revisionOf(c)]}
		if edits[i].After.Status == "" {
			unread = append(unread, c.Entity)
		}
	}
	if len(unread) == 0 {
		return edits, nil
	}
	slices.Sort(unread)
	latest, err := s.Latest(ctx, slices.Compact(unread))
	if err != nil {
		return nil, err
	}
	for i, c := range changes {
		if edits[i].After.Status == "" {
			edits[i] = Edit{After: Version{State: latest[c.Entity]}}
		}
	}
	return edits, nil
}

// revisionOf returns the revision that a change has made. For a removal or a restoration it returns
// the zero key, since their revision says nothing of whether the page exists.
func revisionOf(c *change.Change) revisionKey {
	if c.Action == change.Remove || c.Action == change.Restore {
		return revisionKey{}
	}
	return revisionKey{entity: c.Entity, revision: cmp.Or(c.Revision, c.RevisionID)}
}

func parentOf(c *change.Change) revisionKey {
	return revisionKey{entity: c.Entity, revision: c.Parent}
}
