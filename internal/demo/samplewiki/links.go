package samplewiki

import (
	"slices"
	"strings"
)

// link leads to a category or template. Its id in linktarget is 0 if the layout has no use for one.
type link struct {
	title    string
	targetID int64
}

// expand returns the categories and templates of a page, following templates into each other.
// Both are sorted, in the database's spelling.
func expand(c Content, template func(name string) Content) (categories, templates []string) {
	queue := []Content{c}
	for len(queue) > 0 {
		content := queue[0]
		queue = queue[1:]
		for _, name := range content.Categories {
			categories = append(categories, Category(name).key())
		}
		for _, name := range content.Templates {
			key := Template(name).key()
			if !slices.Contains(templates, key) {
				templates = append(templates, key)
				queue = append(queue, template(key))
			}
		}
	}
	slices.Sort(categories)
	slices.Sort(templates)
	return slices.Compact(categories), templates
}

// links pairs titles with ids from targetID, where the layout has them.
func (w *Wiki) links(namespace int, titles []string, targetID func(Title) int64) []link {
	l := w.options.Layout
	byID := choose(namespace == categoryNamespace, l.categoriesByID(), l.hasLinkTarget())
	links := make([]link, len(titles))
	for i, title := range titles {
		links[i].title = title
		if byID {
			links[i].targetID = targetID(Title{Namespace: namespace, Text: title})
		}
	}
	return links
}

// form gives the title and target id to store for a page's nth link. In a table that has both,
// the title is part of the primary key, so just one link of a page can do without.
func (l link) form(p page, n int, mixed bool) (title string, targetID any) {
	const (
		idOnly = iota
		titleOnly
	)
	variant := (int(p.id%3) + n) % 3
	switch {
	case mixed && variant == idOnly && n < 3:
		return "", l.targetID
	case mixed && variant == titleOnly:
		return l.title, nil
	}
	return l.title, l.targetID
}

func (e *editor) categoryRows(p page, links []link) []row {
	kind := "page"
	switch p.Namespace {
	case categoryNamespace:
		kind = "subcat"
	case fileNamespace:
		kind = "file"
	}
	sortKey := strings.ToUpper(p.Text)
	sortKey = strings.ToValidUTF8(sortKey[:min(len(sortKey), 230)], "")
	rows := make([]row, len(links))
	for n, l := range links {
		title, targetID := l.form(p, n, e.options.Layout == MW144)
		rows[n] = row{p.id, title, targetID, sortKey, e.now, kind}
	}
	return rows
}

func (e *editor) templateRows(p page, links []link) []row {
	rows := make([]row, len(links))
	for n, l := range links {
		title, targetID := l.form(p, n, e.options.Layout == MW138)
		rows[n] = row{p.id, p.Namespace, choose(title == "", 0, templateNamespace), title, targetID}
	}
	return rows
}

// propertyRows has the property hiddencat in any namespace, as MediaWiki has.
func propertyRows(p page, c Content) []row {
	if !c.Hidden {
		return nil
	}
	return []row{{p.id, "hiddencat", ""}}
}

func redirectRows(p page, c Content) []row {
	if !c.isRedirect() {
		return nil
	}
	return []row{{p.id, c.RedirectTo.Namespace, c.RedirectTo.key(), ""}}
}

// targetID finds or makes a row of linktarget.
func (e *editor) targetID(t Title) (id int64) {
	if e.get("SELECT lt_id FROM {linktarget} WHERE lt_namespace = ? AND lt_title = ?",
		[]any{t.Namespace, t.key()}, &id) {
		return id
	}
	return e.insert(e.schema.linkTarget, row{nil, t.Namespace, t.key()})
}

// relink makes a page's links fit its content, and touches the categories that it joins or leaves.
func (e *editor) relink(p page) {
	content := e.content(p.id)
	categories, templates := expand(content, func(name string) Content {
		return e.content(e.find(Template(name)).id)
	})
	tables, title := e.categoryLinks()
	before := list[string](e, "SELECT "+title+" FROM "+tables+" WHERE cl_from = ?", p.id)
	e.unlink(p)
	categoryLinks := e.links(categoryNamespace, categories, e.targetID)
	e.insert(e.schema.categoryLinks, e.categoryRows(p, categoryLinks)...)
	templateLinks := e.links(templateNamespace, templates, e.targetID)
	e.insert(e.schema.templateLinks, e.templateRows(p, templateLinks)...)
	e.insert(e.schema.pageProps, propertyRows(p, content)...)
	e.insert(e.schema.redirect, redirectRows(p, content)...)
	for _, name := range slices.Concat(before, categories) {
		if slices.Contains(before, name) != slices.Contains(categories, name) {
			e.exec("UPDATE {page} SET page_touched = ? WHERE page_namespace = 14 AND page_title = ?", e.now, name)
		}
	}
	e.markLinked(p)
}

func (e *editor) unlink(p page) {
	e.exec("DELETE FROM {categorylinks} WHERE cl_from = ?", p.id)
	e.exec("DELETE FROM {templatelinks} WHERE tl_from = ?", p.id)
	e.exec("DELETE FROM {page_props} WHERE pp_page = ?", p.id)
	e.exec("DELETE FROM {redirect} WHERE rd_from = ?", p.id)
}

func (e *editor) markLinked(p page) {
	if e.options.Layout.hasLinksUpdated() {
		e.exec("UPDATE {page} SET page_links_updated = ? WHERE page_id = ?", e.now, p.id)
	}
}
