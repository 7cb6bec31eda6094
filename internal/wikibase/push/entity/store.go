package entity

import (
	"cmp"
	"context"
	"maps"
	"slices"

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
		Fallback: NewEntityData(settings.EntityDataURL),
	}
	return store, err
}

// Latest implements [Source].
func (s Store) Latest(ctx context.Context, ids []string) (map[string]State, error) {
	pages, err := s.Repo.EntityPages(ctx, ids)
	if unreadable := sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err); unreadable && s.Fallback != nil {
		return s.Fallback.Latest(ctx, ids)
	} else if unreadable {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var wanted, redirects []place
	for id, candidates := range pages {
		for _, page := range candidates {
			wanted = append(wanted, place{id, page.Latest})
		}
	}
	versions, err := s.load(ctx, wanted)
	if err != nil {
		return nil, err
	}
	states := map[string]State{}
	for _, id := range ids {
		if pages[id] == nil {
			states[id] = State{Status: Deleted}
		}
		for _, page := range pages[id] {
			if version, found := versions[place{id, page.Latest}]; found {
				states[id] = version.State
			} else if page.Redirect && s.Fallback != nil {
				redirects = append(redirects, place{entity: id}) // Special:EntityData shows none by its revision
			}
		}
	}
	targets, err := s.Fallback.fetchAll(ctx, redirects)
	for at, version := range targets {
		states[at.entity] = version.State
	}
	return states, err
}

// load leaves out the revisions that cannot be read, or are of another entity.
func (s Store) load(ctx context.Context, wanted []place) (map[place]Version, error) {
	ids := make([]uint64, len(wanted))
	for i, at := range wanted {
		ids[i] = at.revision
	}
	texts, err := s.Repo.Revisions(ctx, ids)
	if err != nil {
		return nil, err
	}
	versions, done := map[place]Version{}, map[place]bool{}
	var elsewhere []place
	for _, at := range wanted {
		if done[at] {
			continue
		}
		done[at] = true
		if text := texts[at.revision]; text == nil && s.Fallback != nil {
			elsewhere = append(elsewhere, at)
		} else if version, err := Parse(at.entity, at.revision, text); err == nil {
			versions[at] = version
		}
	}
	fetched, err := s.Fallback.fetchAll(ctx, elsewhere)
	maps.Copy(versions, fetched)
	return versions, err
}

// Edit is an entity after a change and, if it is known, before. After is zero if it cannot be read.
type Edit struct{ Before, After Version }

// Edits returns the entity of each change, with its parent if asked. Where the change's own
// revision is of no use, as after a deletion or a merge, it returns the entity as it is now.
func (s Store) Edits(ctx context.Context, changes []*change.Change, parents bool) ([]Edit, error) {
	// That of a removal or restoration says nothing of whether the page exists.
	revisionOf := func(c *change.Change) place {
		if c.Action == change.Remove || c.Action == change.Restore {
			return place{}
		}
		return place{c.Entity, cmp.Or(c.Revision, c.RevisionID)}
	}
	var wanted []place
	for _, c := range changes {
		if at := revisionOf(c); at.revision != 0 {
			if wanted = append(wanted, at); parents && c.Parent != 0 {
				wanted = append(wanted, place{c.Entity, c.Parent})
			}
		}
	}
	versions, err := s.load(ctx, wanted)
	if err != nil {
		return nil, err
	}
	edits := make([]Edit, len(changes))
	var lacking []string
	for i, c := range changes {
		if edits[i] = (Edit{versions[place{c.Entity, c.Parent}], versions[revisionOf(c)]}); edits[i].After.Status == "" {
			lacking = append(lacking, c.Entity)
		}
	}
	if lacking == nil {
		return edits, nil
	}
	slices.Sort(lacking)
	latest, err := s.Latest(ctx, slices.Compact(lacking))
	for i, c := range changes {
		if edits[i].After.Status == "" {
			edits[i] = Edit{After: Version{State: latest[c.Entity]}}
		}
	}
	return edits, err
}
