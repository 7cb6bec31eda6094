package client

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// maxComment is MediaWiki's limit, in characters.
const maxComment = 500

const (
	// commentSeparator stands between the comments of a merged change, and ellipsis ends one that was cut.
	commentSeparator = "; "
	ellipsis         = "..."
)

// phpWhitespace is what PHP's trim takes off.
const phpWhitespace = " \t\n\r\x00\v"

// commentFormatter makes the comments of changes for one client.
type commentFormatter struct {
	localization
	site string
	// interwiki has the prefixes of sites, as far as they have any.
	interwiki map[string]string
}

// newCommentFormatter looks up the prefixes that the edits need, and the repo's unless that is configured.
func (w *Wiki) newCommentFormatter(ctx context.Context, edits []visibleEdit) (commentFormatter, error) {
	var sites []string
	for _, e := range edits {
		for _, member := range membersOf(e.Change) {
			if site := commentedSite(member, w.Settings.SiteID); site != "" {
				sites = append(sites, site)
			}
		}
	}
	if w.Settings.Interwiki == "" {
		sites = append(sites, w.Settings.RepoSiteID)
	}
	local, err := w.localization.get(ctx, w.loadLocalization)
	if err != nil {
		return commentFormatter{}, err
	}
	interwiki, err := w.Interwiki(ctx, sites)
	return commentFormatter{localization: local, site: w.Settings.SiteID, interwiki: interwiki}, err
}

func membersOf(c *change.Change) []*change.Change {
	if c.Members != nil {
		return c.Members
	}
	return []*change.Change{c}
}

// commentedSite returns the site whose link a change's comment is about: the client's own, or
// else the only one whose link was retitled. It is empty if there is no such site.
func commentedSite(c *change.Change, own string) (site string) {
	if c.Diff.SiteLinks[own].Retitled() {
		return own
	}
	for other, link := range c.Diff.SiteLinks {
		if !link.Retitled() {
			continue
		}
		if site != "" {
			return ""
		}
		site = other
	}
	return site
}

func (f commentFormatter) comment(c *change.Change) string {
	var parts []string
	for _, member := range membersOf(c) {
		parts = append(parts, f.memberComment(member))
	}
	text := strings.Join(parts, commentSeparator)
	return shortened(strings.Trim(text, phpWhitespace))
}

func shortened(text string) string {
	if characters := []rune(text); len(characters) > maxComment {
		return string(characters[:maxComment-len(ellipsis)]) + ellipsis
	}
	return text
}

func (f commentFormatter) memberComment(c *change.Change) string {
	site := commentedSite(c, f.site)
	link := c.Diff.SiteLinks[site]
	own := site == f.site
	switch {
	case site == "":
		return cmp.Or(c.Comment, f.messages["update"])
	case own && (c.Action == change.Remove || c.Action == change.Restore):
		return f.messages[c.Action]
	case own && link.Old == "":
		return f.messages["linked"]
	case own && link.New == "":
		return f.messages["unlink"]
	case link.Old == "":
		return f.message("sitelink-add", f.link(site, link.New), "")
	case link.New == "":
		return f.message("sitelink-remove", f.link(site, link.Old), "")
	default:
		return f.message("sitelink-change", f.link(site, link.Old), f.link(site, link.New))
	}
}

func (f commentFormatter) link(site, title string) string {
	if prefix := f.interwiki[site]; prefix != "" {
		return "[[:" + prefix + ":" + title + "]]"
	}
	return site + ":" + title
}

// Interwiki returns the first interwiki prefix of each of the sites that has one in the client's site tables.
func (w *Wiki) Interwiki(ctx context.Context, sites []string) (map[string]string, error) {
	prefixes := map[string]string{}
	if len(sites) == 0 {
		return prefixes, nil
	}
	query := fmt.Sprintf(`SELECT site_global_key, MIN(si_key) FROM %s JOIN %s ON si_site = site_id
		WHERE si_type = 'interwiki' AND site_global_key IN (%s) GROUP BY site_global_key`,
		w.Table("sites"), w.Table("site_identifiers"), sqltext.Literals(sites))
	err := w.DB.Query(ctx, query, func(row sqlwiki.Row) { prefixes[row.Text(0)] = row.Text(1) })
	if isUnreadable(err) {
		return prefixes, nil
	}
	return prefixes, err
}
