// Package repo holds all SQL on a Wikibase repo: its changes, subscriptions and revisions, the
// clients' positions, and the two tables that wikisync adds.
package repo

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
)

// Wikibase's tables.
const (
	ChangesTable       = "wb_changes"
	SubscriptionsTable = "wb_changes_subscription"
	SiteLinksTable     = "wb_items_per_site"
	PositionsTable     = "wb_changes_dispatch"
)

// Repo is a repo's database. It is a [feed.Log], and safe for concurrent use.
type Repo struct {
	DB *sqlwiki.Database
}

// Changes implements [feed.Log]. It only reads, and leaves the changes' Subscribers empty.
func (r *Repo) Changes(ctx context.Context, spans []feed.Span, limit int) (changes []*change.Change, _ error) {
	conditions := make([]string, len(spans))
	for i, s := range spans {
		conditions[i] = between(s)
	}
	return r.changesWhere(ctx, strings.Join(conditions, " OR "), limit)
}

// ChangesByID returns those of the changes that exist, by ascending id.
func (r *Repo) ChangesByID(ctx context.Context, ids []uint64) ([]*change.Change, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	return r.changesWhere(ctx, "change_id IN ("+sqltext.Numbers(ids)+")", len(ids))
}

func between(s feed.Span) string {
	if s.Last == math.MaxInt64 {
		return fmt.Sprintf("change_id >= %d", s.First)
	}
	return fmt.Sprintf("change_id BETWEEN %d AND %d", s.First, s.Last)
}

func (r *Repo) changesWhere(ctx context.Context, condition string, limit int) (changes []*change.Change, _ error) {
	err := r.DB.Query(ctx, fmt.Sprintf(`SELECT change_id, change_type, change_time, change_object_id, change_revision_id,
		change_user_id, change_info FROM %s WHERE %s ORDER BY change_id LIMIT %d`, r.DB.Table(ChangesTable), condition, limit),
		func(row sqlwiki.Row) {
			changes = append(changes, change.Parse(change.Row{
				ID: row.Uint(0), Type: row.Text(1), Time: row.Text(2), ObjectID: row.Text(3),
				RevisionID: row.Uint(4), UserID: row.Uint(5), Info: row.Text(6),
			}))
		})
	return changes, r.explain(err)
}

// Taken implements [feed.Log].
func (r *Repo) Taken(ctx context.Context, spans []feed.Span) ([]bool, error) {
	taken := make([]bool, 0, len(spans))
	err := r.DB.Use(ctx, func(s *sqlwiki.Session) error {
		for some := range slices.Chunk(spans, 250) {
			probes := make([]string, len(some))
			for i, span := range some {
				probes[i] = fmt.Sprintf("EXISTS(SELECT 1 FROM %s WHERE %s)", r.DB.Table(ChangesTable), between(span))
			}
			// This level holds for the next statement alone.
			if _, err := s.Exec(ctx, "SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED"); err != nil {
				return err
			}
			if err := s.Query(ctx, "SELECT "+strings.Join(probes, ","), func(row sqlwiki.Row) {
				for i := range some {
					taken = append(taken, row.Int(i) == 1)
				}
			}); err != nil {
				return err
			}
		}
		return nil
	})
	return taken, r.explain(err)
}

// Head implements [feed.Log].
func (r *Repo) Head(ctx context.Context) (head uint64, _ error) {
	err := r.DB.Query(ctx, "SELECT MAX(change_id) FROM "+r.DB.Table(ChangesTable), func(row sqlwiki.Row) { head = row.Uint(0) })
	return head, r.explain(err)
}

// Route fills in whom changes that have just been read concern: their Subscribers and, where a
// diff cannot be trusted, the entity's present sitelinks.
func (r *Repo) Route(ctx context.Context, changes []*change.Change) error {
	var entities []string
	for _, c := range changes {
		entities = append(entities, c.Entity)
	}
	if entities == nil {
		return nil
	}
	slices.Sort(entities)
	subscribers := map[string][]string{}
	err := r.DB.Query(ctx, fmt.Sprintf("SELECT cs_entity_id, cs_subscriber_id FROM %s WHERE cs_entity_id IN (%s)",
		r.DB.Table(SubscriptionsTable), sqltext.Literals(slices.Compact(entities))), func(row sqlwiki.Row) {
		entity := row.Text(0)
		subscribers[entity] = append(subscribers[entity], row.Text(1))
	})
	if err != nil {
		return r.explain(err)
	}
	for _, sites := range subscribers {
		slices.Sort(sites)
	}
	for _, c := range changes {
		if c.Subscribers = subscribers[c.Entity]; !c.Diff.Everything {
			continue
		}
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
	}
	return nil
}

// SiteLinks returns the titles that an entity links to now, by site id.
func (r *Repo) SiteLinks(ctx context.Context, entity string) (map[string]string, error) {
	links := map[string]string{}
	var item uint64
	if _, notAnItem := fmt.Sscanf(entity, "Q%d", &item); notAnItem != nil {
		return links, nil
	}
	err := r.DB.Query(ctx, fmt.Sprintf("SELECT ips_site_id, ips_site_page FROM %s WHERE ips_item_id = %d", r.DB.Table(SiteLinksTable), item),
		func(row sqlwiki.Row) { links[row.Text(0)] = row.Text(1) })
	if sqlwiki.IsMissingTable(err) {
		err = nil
	}
	return links, err
}

func (r *Repo) explain(err error) error {
	if sqlwiki.IsMissingTable(err) {
		return trouble.Errorf(trouble.SchemaUnknown, "%w; check that [wikibase] repo names a Wikibase repo, and its database and table_prefix", err)
	}
	return err
}
