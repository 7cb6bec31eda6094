package change

import (
	"strings"
)

// The aspects that have no modifier.
const (
	AspectSiteLinks = "S"
	AspectTitle     = "T"
	AspectOther     = "O"
	AspectAll       = "X"
)

// Aspects lists the usage aspects that the diff changes for a site. A page is affected if it uses
// one of them, or [AspectAll]; or any at all, if the diff says Everything.
func (d Diff) Aspects(site string) []string {
	var aspects []string
	if len(d.SiteLinks) > 0 {
		aspects = append(aspects, AspectSiteLinks)
	}
	if len(d.Titles(site)) > 0 {
		aspects = append(aspects, AspectTitle)
	}
	add := func(aspect string, modifiers []string) {
		for _, modifier := range modifiers {
			aspects = append(aspects, aspect+"."+modifier)
		}
		if len(modifiers) > 0 {
			aspects = append(aspects, aspect)
		}
	}
	add("L", d.Labels)
	add("D", d.Descriptions)
	add("A", d.Aliases)
	add("C", d.Statements)
	if d.Fine {
		add("CQR", union(d.Statements, d.Qualifiers))
	}
	if d.Other || aspects == nil {
		aspects = append(aspects, AspectOther)
	}
	return aspects
}

// Titles returns the old and the new title of a site's link, as far as there are any and more
// than its badges changed. Those pages are affected, whatever they use.
func (d Diff) Titles(site string) []string {
	link := d.SiteLinks[site]
	if !link.Retitled() && link.Badges && !d.Everything {
		return nil
	}
	var titles []string
	for _, title := range []string{link.Old, link.New} {
		if title != "" {
			titles = append(titles, title)
		}
	}
	return titles
}

// Covering returns a diff that changes all the given aspects, of an entity with that link to the site.
func Covering(aspects []string, site string, link SiteLink) Diff {
	d := Diff{Fine: true, Other: true, SiteLinks: map[string]SiteLink{site: {Old: link.Old, New: link.New}}}
	for _, aspect := range aspects {
		kind, modifier, modified := strings.Cut(aspect, ".")
		// An aspect without a modifier is changed by any language or property.
		language, property := "en", "P1"
		if modified {
			language, property = modifier, modifier
		}
		switch kind {
		case "L":
			d.Labels = union(d.Labels, []string{language})
		case "D":
			d.Descriptions = union(d.Descriptions, []string{language})
		case "A":
			d.Aliases = union(d.Aliases, []string{language})
		case "C", "CQR":
			d.Statements = union(d.Statements, []string{property})
		}
	}
	return d
}

// union keeps the first of each name, in order.
func union(a, b []string) []string {
	var all []string
	seen := map[string]bool{}
	for _, list := range [][]string{a, b} {
		for _, name := range list {
			if !seen[name] {
				seen[name] = true
				all = append(all, name)
			}
		}
	}
	return all
}
