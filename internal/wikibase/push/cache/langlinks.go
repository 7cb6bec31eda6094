package cache

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
)

// relink spares the connected page its re-parse if only other sites' links have changed, by
// writing its language links itself. In any doubt it leaves the page to be parsed.
func (k *Updater) relink(ctx context.Context, w *client.Wiki, hit client.Hit) error {
	c, own := hit.Change, w.Settings.SiteID
	if _, ownLink := c.Diff.SiteLinks[own]; ownLink || c.Diff.Everything || c.Action != change.Update ||
		!slices.Equal(c.Diff.Aspects(own), []string{change.AspectSiteLinks}) {
		return nil
	}
	connected, err := k.connectedPage(ctx, w, c.Entity)
	at := slices.IndexFunc(hit.Pages, func(p client.Page) bool { return p.ID == connected })
	if err == nil && at >= 0 {
		hit.Pages[at].PurgeOnly, err = writeLanguageLinks(ctx, w, connected, c)
	}
	if sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) {
		return nil
	}
	return err
}

// connectedPage returns the page that the entity links to, or 0.
func (k *Updater) connectedPage(ctx context.Context, w *client.Wiki, id string) (page uint32, _ error) {
	if k.Table == nil {
		err := w.DB.Query(ctx, fmt.Sprintf(`SELECT STRAIGHT_JOIN pp_page FROM %s JOIN %s ON pp_page = eu_page_id AND pp_propname = 'wikibase_item'
			WHERE eu_entity_id = %s AND eu_aspect = '%s' AND pp_value = eu_entity_id LIMIT 1`,
			w.DB.Table(client.UsageTable), w.DB.Table("page_props"), sqltext.Literal(id), change.AspectSiteLinks), func(r sqlwiki.Row) { page = uint32(r.Uint(0)) })
		return page, err
	}
	entries, err := k.Table.get(ctx, []string{id})
	title := entries[id].SiteLink(w.Settings.SiteID)
	if err != nil || title == "" {
		return 0, err
	}
	pages, err := w.PagesByTitle(ctx, []string{title})
	return pages[title].ID, err
}

// writeLanguageLinks reports whether the page's links are now what a parse would make them.
func writeLanguageLinks(ctx context.Context, w *client.Wiki, page uint32, c *change.Change) (done bool, _ error) {
	table, special := w.DB.Table("langlinks"), false
	// Such a page reads the whole entity, or turns some of its links down.
	err := w.DB.Query(ctx, fmt.Sprintf(`SELECT 1 FROM %s WHERE eu_entity_id = %s AND eu_aspect = '%s' AND eu_page_id = %d
		UNION SELECT 1 FROM %s WHERE pp_page = %[4]d AND pp_propname = 'noexternallanglinks'`,
		w.DB.Table(client.UsageTable), sqltext.Literal(c.Entity), change.AspectAll, page, w.DB.Table("page_props")), func(sqlwiki.Row) { special = true })
	if err != nil || special {
		return false, err
	}
	links, known, err := byLanguage(ctx, w, c.Diff.SiteLinks)
	if err != nil || !known {
		return false, err
	}
	present := map[string]string{}
	if err := w.DB.Query(ctx, fmt.Sprintf("SELECT ll_lang, ll_title FROM %s WHERE ll_from = %d", table, page),
		func(r sqlwiki.Row) { present[r.Text(0)] = r.Text(1) }); err != nil {
		return false, err
	}
	var statements []string
	for language, link := range links {
		switch {
		case present[language] == link.New:
		case present[language] != link.Old: // the page's own text sets or hides this link
			return false, nil
		case link.New == "":
			statements = append(statements, fmt.Sprintf("DELETE FROM %s WHERE ll_from = %d AND ll_lang = %s", table, page, sqltext.Literal(language)))
		default:
			statements = append(statements, fmt.Sprintf("REPLACE INTO %s (ll_from, ll_lang, ll_title) VALUES (%d,%s)", table, page, sqltext.Literals([]string{language, link.New})))
		}
	}
	for _, statement := range statements {
		if _, err := w.DB.Exec(ctx, statement); err != nil {
			return false, err
		}
	}
	return true, nil
}

// projectSuffix is what Wikibase cuts off a site's id to get the prefix of links to it.
var projectSuffix = regexp.MustCompile(`(wiki\w*|wiktionary)$`)

// The sizes of ll_lang and ll_title.
const maxLanguage, maxTitle = 35, 255

// byLanguage returns the changed links that are language links: those to the wiki's own group of
// sites. Known is false if the wiki's table of sites cannot tell.
func byLanguage(ctx context.Context, w *client.Wiki, links map[string]change.SiteLink) (_ map[string]change.SiteLink, known bool, _ error) {
	own := w.Settings.SiteID
	groups, languages := map[string]string{}, map[string]string{}
	err := w.DB.Query(ctx, fmt.Sprintf("SELECT site_global_key, site_group, site_language FROM %s WHERE site_global_key IN (%s)",
		w.DB.Table("sites"), sqltext.Literals(append(slices.Collect(maps.Keys(links)), own))),
		func(r sqlwiki.Row) { groups[r.Text(0)], languages[r.Text(0)] = r.Text(1), r.Text(2) })
	if _, listed := groups[own]; err != nil || !listed {
		return nil, false, err
	}
	found := map[string]change.SiteLink{}
	for site, link := range links {
		group, listed := groups[site]
		language := cmp.Or(strings.ReplaceAll(projectSuffix.ReplaceAllString(site, ""), "_", "-"), languages[site])
		if !listed || language == "" || len(language) > maxLanguage || len(link.New) > maxTitle {
			return nil, false, nil
		} else if group == groups[own] && link.Retitled() {
			found[language] = link
		}
	}
	return found, true, nil
}
