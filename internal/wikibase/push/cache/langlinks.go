package cache

import (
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

// The sizes of ll_lang and ll_title.
const (
	maxLanguage = 35
	maxTitle    = 255
)

// updateLanguageLinks spares the connected page its re-parse if only other sites' links have
// changed, by writing its language links itself. In any doubt it leaves the page to be parsed.
func (u *Updater) updateLanguageLinks(ctx context.Context, wiki *client.Wiki, hit client.Hit) error {
	if !changesOnlyOtherSites(hit.Change, wiki.Settings.SiteID) {
		return nil
	}
	err := u.updateConnectedPage(ctx, wiki, hit)
	if sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) {
		return nil
	}
	return err
}

// changesOnlyOtherSites reports whether a change touches nothing but the links to other sites.
func changesOnlyOtherSites(c *change.Change, ownSite string) bool {
	_, changesOwnLink := c.Diff.SiteLinks[ownSite]
	if changesOwnLink || c.Diff.Everything || c.Action != change.Update {
		return false
	}
	return slices.Equal(c.Diff.Aspects(ownSite), []string{change.AspectSiteLinks})
}

func (u *Updater) updateConnectedPage(ctx context.Context, wiki *client.Wiki, hit client.Hit) error {
	connected, err := u.connectedPage(ctx, wiki, hit.Change.Entity)
	if err != nil {
		return err
	}
	index := slices.IndexFunc(hit.Pages, func(page client.Page) bool { return page.ID == connected })
	if index < 0 {
		return nil
	}
	done, err := writeLanguageLinks(ctx, wiki, connected, hit.Change)
	hit.Pages[index].PurgeOnly = done
	return err
}

// connectedPage returns the page that the entity links to, or 0.
func (u *Updater) connectedPage(ctx context.Context, wiki *client.Wiki, id string) (uint32, error) {
	if u.Table == nil {
		return connectedPageByProperty(ctx, wiki, id)
	}
	title, err := u.Table.linkedTitle(ctx, id, wiki.Settings.SiteID)
	if err != nil {
		return 0, err
	}
	if title == "" {
		return 0, nil
	}
	pages, err := wiki.PagesByTitle(ctx, []string{title})
	return pages[title].ID, err
}

// connectedPageByProperty asks page_props, which says what the page was connected to at its last parse.
func connectedPageByProperty(ctx context.Context, wiki *client.Wiki, id string) (uint32, error) {
	query := fmt.Sprintf(`SELECT STRAIGHT_JOIN pp_page FROM %s
		JOIN %s ON pp_page = eu_page_id AND pp_propname = 'wikibase_item'
		WHERE eu_entity_id = %s AND eu_aspect = '%s' AND pp_value = eu_entity_id LIMIT 1`,
		wiki.Table(client.UsageTable), wiki.Table("page_props"), sqltext.Literal(id), change.AspectSiteLinks)
	var page uint32
	err := wiki.DB.Query(ctx, query, func(row sqlwiki.Row) { page = uint32(row.Uint(0)) })
	return page, err
}

// writeLanguageLinks reports whether the page's links are now what a parse would make them.
func writeLanguageLinks(ctx context.Context, wiki *client.Wiki, page uint32, c *change.Change) (done bool, _ error) {
	mustParse, err := needsParse(ctx, wiki, page, c.Entity)
	if err != nil {
		return false, err
	}
	if mustParse {
		return false, nil
	}
	sites, err := readSites(ctx, wiki, c.Diff.SiteLinks)
	if err != nil {
		return false, err
	}
	changed, ok := linksByLanguage(c.Diff.SiteLinks, sites, wiki.Settings.SiteID)
	if !ok {
		return false, nil
	}
	present, err := readLanguageLinks(ctx, wiki, page)
	if err != nil {
		return false, err
	}
	statements, ok := linkStatements(wiki.Table("langlinks"), page, present, changed)
	if !ok {
		return false, nil
	}
	for _, statement := range statements {
		if _, err := wiki.DB.Exec(ctx, statement); err != nil {
			return false, err
		}
	}
	return true, nil
}

// needsParse reports whether the page reads the whole entity, or turns some of its links down.
func needsParse(ctx context.Context, wiki *client.Wiki, page uint32, id string) (bool, error) {
	query := fmt.Sprintf(`SELECT 1 FROM %s WHERE eu_entity_id = %s AND eu_aspect = '%s' AND eu_page_id = %d
		UNION SELECT 1 FROM %s WHERE pp_page = %[4]d AND pp_propname = 'noexternallanglinks'`,
		wiki.Table(client.UsageTable), sqltext.Literal(id), change.AspectAll, page, wiki.Table("page_props"))
	found := false
	err := wiki.DB.Query(ctx, query, func(sqlwiki.Row) { found = true })
	return found, err
}

// readLanguageLinks returns the titles that a page links to, by language.
func readLanguageLinks(ctx context.Context, wiki *client.Wiki, page uint32) (map[string]string, error) {
	query := fmt.Sprintf("SELECT ll_lang, ll_title FROM %s WHERE ll_from = %d", wiki.Table("langlinks"), page)
	titles := map[string]string{}
	err := wiki.DB.Query(ctx, query, func(row sqlwiki.Row) { titles[row.Text(0)] = row.Text(1) })
	return titles, err
}

// linkStatements returns the statements that bring a page's present links up to the changed ones.
// It reports false if the page's own text sets or hides one of them.
func linkStatements(
	table string, page uint32, present map[string]string, changed map[string]change.SiteLink,
) (statements []string, ok bool) {
	for language, link := range changed {
		if present[language] == link.New {
			continue
		}
		if present[language] != link.Old {
			return nil, false
		}
		var statement string
		if link.New == "" {
			statement = fmt.Sprintf("DELETE FROM %s WHERE ll_from = %d AND ll_lang = %s",
				table, page, sqltext.Literal(language))
		} else {
			statement = fmt.Sprintf("REPLACE INTO %s (ll_from, ll_lang, ll_title) VALUES (%d,%s,%s)",
				table, page, sqltext.Literal(language), sqltext.Literal(link.New))
		}
		statements = append(statements, statement)
	}
	return statements, true
}

// site is a row of a wiki's table of sites.
type site struct {
	group    string
	language string
}

// readSites returns what the wiki lists of the links' sites and of itself, by site id.
func readSites(ctx context.Context, wiki *client.Wiki, links map[string]change.SiteLink) (map[string]site, error) {
	ids := slices.Collect(maps.Keys(links))
	ids = append(ids, wiki.Settings.SiteID)
	query := fmt.Sprintf("SELECT site_global_key, site_group, site_language FROM %s WHERE site_global_key IN (%s)",
		wiki.Table("sites"), sqltext.Literals(ids))
	sites := map[string]site{}
	err := wiki.DB.Query(ctx, query, func(row sqlwiki.Row) {
		sites[row.Text(0)] = site{group: row.Text(1), language: row.Text(2)}
	})
	return sites, err
}

// linksByLanguage returns the changed links that are language links: those to the wiki's own group
// of sites. It reports false if the sites cannot tell, or a link does not fit the table.
func linksByLanguage(
	links map[string]change.SiteLink, sites map[string]site, ownID string,
) (byLanguage map[string]change.SiteLink, ok bool) {
	own, listed := sites[ownID]
	if !listed {
		return nil, false
	}
	byLanguage = map[string]change.SiteLink{}
	for id, link := range links {
		other, listed := sites[id]
		language := linkPrefix(id, other)
		if !listed || language == "" || len(language) > maxLanguage || len(link.New) > maxTitle {
			return nil, false
		}
		if other.group == own.group && link.Retitled() {
			byLanguage[language] = link
		}
	}
	return byLanguage, true
}

var projectSuffix = regexp.MustCompile(`(wiki\w*|wiktionary)$`)

// linkPrefix returns the prefix of links to a site as Wikibase makes it: zh_yuewiki gives zh-yue.
func linkPrefix(id string, listed site) string {
	prefix := projectSuffix.ReplaceAllString(id, "")
	if prefix == "" {
		return listed.language
	}
	return strings.ReplaceAll(prefix, "_", "-")
}
