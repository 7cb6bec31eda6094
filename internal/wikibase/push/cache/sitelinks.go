package cache

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// The sizes of ws_site and ws_title, which are those of Wikibase's own table.
const (
	maxSite      = 32
	maxLinkTitle = 310
)

// linkBatch is the most sitelinks in one statement.
const linkBatch = 500

// siteLink is a row of the sitelinks' table.
type siteLink struct {
	site   string
	title  string
	entity string
}

// siteLinks returns the rows that the entry should have.
func (e *entry) siteLinks() (links []siteLink) {
	for site, title := range e.SiteLinks() {
		if len(site) <= maxSite && len(title) <= maxLinkTitle {
			links = append(links, siteLink{site: site, title: title, entity: e.id})
		}
	}
	return links
}

// linkedTitle returns the title that an item links to on a site, or "".
func (t Table) linkedTitle(ctx context.Context, id, site string) (title string, _ error) {
	query := fmt.Sprintf("SELECT ws_title FROM %s WHERE ws_entity = %s AND ws_site = %s",
		t.DB.Table(SiteLinksTable), sqltext.Literal(id), sqltext.Literal(site))
	err := t.DB.Query(ctx, query, func(row sqlwiki.Row) { title = row.Text(0) })
	return title, err
}

// writeSiteLinks makes the table's sitelinks of the entries those of their JSON, and returns the
// ones that it has added. The session must have the lock.
func (t Table) writeSiteLinks(ctx context.Context, session *sqlwiki.Session, entries []entry) ([]siteLink, error) {
	if len(entries) == 0 {
		return nil, nil
	}
	obsolete := map[siteLink]bool{}
	query := fmt.Sprintf("SELECT ws_site, ws_title, ws_entity FROM %s WHERE ws_entity IN (%s)",
		t.DB.Table(SiteLinksTable), sqltext.Literals(idsOf(entries)))
	err := session.Query(ctx, query, func(row sqlwiki.Row) {
		obsolete[siteLink{site: row.Text(0), title: row.Text(1), entity: row.Text(2)}] = true
	})
	if err != nil {
		return nil, err
	}
	var added []siteLink
	for _, e := range entries {
		for _, link := range e.siteLinks() {
			if !obsolete[link] {
				added = append(added, link)
			}
			delete(obsolete, link)
		}
	}
	if err := t.deleteSiteLinks(ctx, session, obsolete); err != nil {
		return nil, err
	}
	return added, t.addSiteLinks(ctx, session, added)
}

func (t Table) deleteSiteLinks(ctx context.Context, session *sqlwiki.Session, links map[siteLink]bool) error {
	var conditions []string
	for link := range links {
		conditions = append(conditions,
			fmt.Sprintf("ws_site = %s AND ws_title = %s", sqltext.Literal(link.site), sqltext.Literal(link.title)))
	}
	for chunk := range slices.Chunk(conditions, linkBatch) {
		statement := fmt.Sprintf("DELETE FROM %s WHERE %s", t.DB.Table(SiteLinksTable), strings.Join(chunk, " OR "))
		if _, err := session.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// addSiteLinks takes a title from the item that had it, since a page belongs to one item at a time.
func (t Table) addSiteLinks(ctx context.Context, session *sqlwiki.Session, links []siteLink) error {
	rows := make([]string, len(links))
	for i, link := range links {
		rows[i] = "(" + sqltext.Literals([]string{link.site, link.title, link.entity}) + ")"
	}
	for chunk := range slices.Chunk(rows, linkBatch) {
		statement := fmt.Sprintf("REPLACE INTO %s (ws_site, ws_title, ws_entity) VALUES %s",
			t.DB.Table(SiteLinksTable), strings.Join(chunk, ","))
		if _, err := session.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// relink writes the sitelinks of entities that are in the table already. It returns the entries that lacked any.
func (t Table) relink(ctx context.Context, ids []string) (mended []entry, _ error) {
	if len(ids) == 0 {
		return nil, nil
	}
	err := t.withLock(ctx, func(session *sqlwiki.Session) error {
		var entries []entry
		err := session.Query(ctx, t.selectEntries(ids), func(row sqlwiki.Row) {
			entries = append(entries, readEntry(row))
		})
		if err != nil {
			return err
		}
		added, err := t.writeSiteLinks(ctx, session, entries)
		lacked := map[string]bool{}
		for _, link := range added {
			lacked[link.entity] = true
		}
		mended = slices.DeleteFunc(entries, func(e entry) bool { return !lacked[e.id] })
		return err
	})
	return mended, err
}
