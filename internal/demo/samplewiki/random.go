package samplewiki

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
)

// RandomEdit makes one change of the kinds that a wiki sees, and says what it was.
// The same random source makes the same changes. The number of pages stays about level.
func (w *Wiki) RandomEdit(ctx context.Context, r *rand.Rand) (description string, err error) {
	err = w.edit(ctx, func(e *editor) {
		for description == "" && e.err == nil {
			description = randomEditor{editor: e, random: r}.try()
		}
	})
	return description, err
}

// randomEditor's changes return their description, or "" if they found nothing to work on.
type randomEditor struct {
	*editor
	random *rand.Rand
}

func (e randomEditor) try() string {
	namespace := choose(e.random.IntN(3) == 0, categoryNamespace, mainNamespace)
	switch n := e.random.IntN(100); {
	case n < 54:
		return e.recategorize(namespace, false)
	case n < 60:
		return e.recategorize(namespace, true)
	case n < 65:
		return e.recategorize(templateNamespace, false)
	case n < 72:
		if relinked := e.runJobs(); relinked > 0 {
			return fmt.Sprintf("ran the job queue, which relinked %d pages", relinked)
		}
		return ""
	case n < 80:
		return e.rename(namespace)
	case e.isOversized():
		return e.delete(namespace)
	case n < 90:
		return e.undelete()
	default:
		return e.create(choose(n == 99, templateNamespace, namespace))
	}
}

func (e randomEditor) count(query string, args ...any) (n int) {
	e.get("SELECT COUNT(*) FROM "+query, args, &n)
	return n
}

// isOversized reports whether the wiki has outgrown the size it had when first asked.
func (e randomEditor) isOversized() bool {
	const leastSize = 30
	size := e.count("{page}")
	if e.usualSize == 0 && e.err == nil {
		e.usualSize = max(size, leastSize)
	}
	return size > e.usualSize-5+e.random.IntN(10)
}

// anyPage returns no page if the namespace is empty or the choice falls on one that the demo relies on.
func (e randomEditor) anyPage(namespace int) page {
	p := e.pickPage(namespace)
	if p.Title == Category(RootCategory) || p.Title == Category(QueryCategory) {
		return page{}
	}
	return p
}

func (e randomEditor) pickPage(namespace int) page {
	offset := e.random.IntN(max(1, e.count("{page} WHERE page_namespace = ?", namespace)))
	return e.findWhere("page_namespace = ? ORDER BY page_title LIMIT 1 OFFSET ?", namespace, offset)
}

// anyCategory is now and then one that has no page.
func (e randomEditor) anyCategory() Title {
	if p := e.pickPage(categoryNamespace); p.id != 0 && e.random.IntN(20) > 0 {
		return p.Title
	}
	return e.newTitle(categoryNamespace)
}

// newTitle may be taken. Categories come from a small stock, so that some have members before they have a page.
func (e randomEditor) newTitle(namespace int) Title {
	f := pick(e.random, fields)
	switch namespace {
	case categoryNamespace:
		suffixes := []string{" journals", " awards", " societies", " in Zürich"}
		return Category(pick(e.random, f.branches) + pick(e.random, suffixes))
	case templateNamespace:
		return Template(f.name + " navigation")
	}
	return Article(findingName(e.random))
}

func (e randomEditor) recategorize(namespace int, silently bool) string {
	p := e.anyPage(namespace)
	if p.id == 0 {
		return ""
	}
	c := e.content(p.id)
	c.RedirectTo = Title{} // The edit makes a page of its own out of a redirect.
	description := e.vary(&c, p.Title)
	switch {
	case description == "":
	case silently:
		e.store(p, c)
		description += ", silently"
	default:
		e.save(p.Title, c)
	}
	return description
}

// vary changes one category or template, and keeps their number near two.
func (e randomEditor) vary(c *Content, t Title) string {
	if e.random.IntN(12) == 0 {
		if len(c.Templates) > 0 {
			c.Templates = nil
			return fmt.Sprintf("took the templates off %s", t)
		}
		if template := e.anyPage(templateNamespace); template.id != 0 {
			c.Templates = []string{template.Text}
			return fmt.Sprintf("put %s on %s", template.Title, t)
		}
	}
	added := e.anyCategory()
	if slices.ContainsFunc(c.Categories, func(name string) bool { return Category(name).key() == added.key() }) {
		return ""
	}
	if len(c.Categories) <= e.random.IntN(3) {
		c.Categories = append(c.Categories, added.Text)
		return fmt.Sprintf("added %s to %s", t, added)
	}
	i := e.random.IntN(len(c.Categories))
	removed := Category(c.Categories[i])
	if len(c.Categories) > 1 && e.random.IntN(2) == 0 {
		c.Categories = slices.Delete(c.Categories, i, i+1)
		return fmt.Sprintf("removed %s from %s", t, removed)
	}
	c.Categories[i] = added.Text
	return fmt.Sprintf("refiled %s from %s to %s", t, removed, added)
}

func (e randomEditor) create(namespace int) string {
	t := e.newTitle(namespace)
	parent := e.anyCategory()
	if e.find(t).id != 0 {
		return ""
	}
	e.save(t, Content{Categories: []string{parent.Text}})
	return fmt.Sprintf("created %s in %s", t, parent)
}

func (e randomEditor) delete(namespace int) string {
	p := e.anyPage(choose(e.random.IntN(40) == 0, templateNamespace, namespace))
	if p.id == 0 {
		return ""
	}
	e.remove(p, "delete")
	return fmt.Sprintf("deleted %s", p.Title)
}

func (e randomEditor) undelete() string {
	var t Title
	offset := e.random.IntN(max(1, e.count("{archive}")))
	const query = "SELECT ar_namespace, ar_title FROM {archive} ORDER BY ar_namespace, ar_title LIMIT 1 OFFSET ?"
	if !e.get(query, []any{offset}, &t.Namespace, &t.Text) {
		return ""
	}
	e.restore(t)
	return fmt.Sprintf("restored %s", t)
}

// rename now and then moves a page into or out of the category namespace.
func (e randomEditor) rename(namespace int) string {
	p := e.anyPage(namespace)
	if e.random.IntN(10) == 0 {
		namespace = choose(namespace == mainNamespace, categoryNamespace, mainNamespace)
	}
	to := e.find(e.newTitle(namespace))
	taken := to.id != 0 && !to.redirect
	if p.id == 0 || p.redirect || taken {
		return ""
	}
	leaveRedirect := e.random.IntN(2) == 0
	e.move(p, to.Title, leaveRedirect)
	return fmt.Sprintf("moved %s to %s%s", p.Title, to.Title, choose(leaveRedirect, ", leaving a redirect", ""))
}
