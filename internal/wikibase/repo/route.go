package repo

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// Route fills in whom changes that have just been read concern: their Subscribers and, where a
// diff cannot be trusted, the entity's present sitelinks.
func (r *Repo) Route(ctx context.Context, changes []*change.Change) error {
	if len(changes) == 0 {
		return nil
	}
	subscribers, err := r.subscribersOf(ctx, changes)
	if err != nil {
		return err
	}
	for _, c := range changes {
		c.Subscribers = subscribers[c.Entity]
		if !c.Diff.Everything {
			continue
		}
		if err := r.addPresentSiteLinks(ctx, c); err != nil {
			return err
		}
	}
	return nil
}

// subscribersOf returns, by entity, the site ids that subscribe to it, ascending.
func (r *Repo) subscribersOf(ctx context.Context, changes []*change.Change) (map[string][]string, error) {
	entities := make([]string, len(changes))
	for i, c := range changes {
		entities[i] = c.Entity
	}
	slices.Sort(entities)
	entities = slices.Compact(entities)
	subscribers := map[string][]string{}
	query := fmt.Sprintf("SELECT cs_entity_id, cs_subscriber_id FROM %s WHERE cs_entity_id IN (%s)",
		r.DB.Table(SubscriptionsTable), sqltext.Literals(entities))
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		entity := row.Text(0)
		subscribers[entity] = append(subscribers[entity], row.Text(1))
	})
	if err != nil {
		return nil, explain(err)
	}
	for _, sites := range subscribers {
		slices.Sort(sites)
	}
	return subscribers, nil
}

func (r *Repo) addPresentSiteLinks(ctx context.Context, c *change.Change) error {
	links, err := r.SiteLinks(ctx, c.Entity)
	if err != nil {
		return err
	}
	if c.Diff.SiteLinks == nil {
		c.Diff.SiteLinks = map[string]change.SiteLink{}
	}
	for site, title := range links {
		if !c.Diff.SiteLinks[site].Retitled() {
			c.Diff.SiteLinks[site] = change.SiteLink{Old: title, New: title}
		}
	}
	return nil
}

// SiteLinks returns the titles that an entity links to now, by site id.
func (r *Repo) SiteLinks(ctx context.Context, entity string) (map[string]string, error) {
	links := map[string]string{}
	var item uint64
	if _, err := fmt.Sscanf(entity, "Q%d", &item); err != nil {
		return links, nil // Only items have sitelinks.
	}
	query := fmt.Sprintf("SELECT ips_site_id, ips_site_page FROM %s WHERE ips_item_id = %d",
		r.DB.Table(SiteLinksTable), item)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { links[row.Text(0)] = row.Text(1) })
	return links, ignoreMissing(err)
}
