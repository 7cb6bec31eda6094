package samplewiki

import (
	"context"
	"encoding/json"
	"fmt"
)

// Save creates or edits a page, and returns its id. The users of a template change only in [Wiki.RunJobs].
func (w *Wiki) Save(ctx context.Context, t Title, c Content) (id uint32, err error) {
	err = w.edit(ctx, func(e *editor) { id = e.save(t, c) })
	return id, err
}

// SaveSilently is [Wiki.Save] with no row in recentchanges or logging, as an import or a script does it.
func (w *Wiki) SaveSilently(ctx context.Context, t Title, c Content) (id uint32, err error) {
	err = w.edit(ctx, func(e *editor) { id = e.store(e.find(t), c).id })
	return id, err
}

// RunJobs relinks the users of the templates that have changed. It adds nothing to recentchanges.
func (w *Wiki) RunJobs(ctx context.Context) error {
	return w.edit(ctx, func(e *editor) { e.runJobs() })
}

// Delete removes a page, its links and its edits in recentchanges. Links to it stay.
func (w *Wiki) Delete(ctx context.Context, t Title) error {
	return w.edit(ctx, func(e *editor) { e.remove(e.mustFind(t), "delete") })
}

// Undelete restores the page last deleted under a title, with its old id.
// If the title has been created anew, that page stays as it is.
func (w *Wiki) Undelete(ctx context.Context, t Title) error {
	return w.edit(ctx, func(e *editor) { e.restore(t) })
}

// Move renames a page; only a redirect may be in the way. The redirect left behind
// is a new page that no row of recentchanges is about.
func (w *Wiki) Move(ctx context.Context, from, to Title, leaveRedirect bool) error {
	return w.edit(ctx, func(e *editor) { e.move(e.mustFind(from), to, leaveRedirect) })
}

// page has the id 0 if it does not exist.
type page struct {
	Title
	id       uint32
	redirect bool
	touched  string
	size     int
}

// with returns the page as it is when it has the content.
func (p page) with(c Content) page {
	p.redirect = c.isRedirect()
	p.size = c.size(p.Title)
	return p
}

func (e *editor) findWhere(condition string, args ...any) (p page) {
	const fields = "page_id, page_namespace, page_title, page_is_redirect, page_touched, page_len"
	e.get("SELECT "+fields+" FROM {page} WHERE "+condition,
		args, &p.id, &p.Namespace, &p.Text, &p.redirect, &p.touched, &p.size)
	return p
}

func (e *editor) find(t Title) page {
	p := e.findWhere("page_namespace = ? AND page_title = ?", t.Namespace, t.key())
	p.Title = t
	return p
}

func (e *editor) mustFind(t Title) page {
	p := e.find(t)
	if p.id == 0 {
		e.fail(fmt.Errorf("%s: %w", t, ErrNoPage))
	}
	return p
}

func (e *editor) content(id uint32) (c Content) {
	var text []byte
	if e.get("SELECT wt_json FROM {wikitext} WHERE wt_page = ?", []any{id}, &text) {
		e.fail(json.Unmarshal(text, &c))
	}
	return c
}

func (e *editor) contentRow(p page, c Content) row {
	text, err := json.Marshal(c)
	e.fail(err)
	return row{p.id, string(text)}
}

func (e *editor) pageRow(p page) row {
	return row{choose[any](p.id == 0, nil, p.id), p.Namespace, p.key(), p.redirect, p.touched, e.now, 1, p.size}
}

// revise records a new revision of a page that exists.
func (e *editor) revise(p page) {
	e.exec("UPDATE {page} SET page_namespace = ?, page_title = ?, page_is_redirect = ?, page_touched = ?, "+
		"page_len = ?, page_latest = page_latest + 1 WHERE page_id = ?",
		p.Namespace, p.key(), p.redirect, e.now, p.size, p.id)
}

// store writes a page, new or not, and its links.
func (e *editor) store(p page, c Content) page {
	p = p.with(c)
	p.touched = e.now
	if p.id == 0 {
		p.id = uint32(e.insert(e.schema.page, e.pageRow(p)))
	} else {
		e.revise(p)
	}
	e.exec("DELETE FROM {wikitext} WHERE wt_page = ?", p.id)
	e.insert(e.schema.wikitext, e.contentRow(p, c))
	e.relink(p)
	e.queueUsers(p.Title, true)
	return p
}

func (e *editor) save(t Title, c Content) uint32 {
	old := e.find(t)
	p := e.store(old, c)
	if old.id == 0 {
		e.insert(e.schema.logging, e.creationLog(p)...)
	}
	e.insert(e.schema.recentChanges, e.editRow(p, old.id == 0))
	return p.id
}

func (e *editor) editRow(p page, created bool) row {
	source := choose(created, "mw.new", "mw.edit")
	return row{nil, e.now, p.Namespace, p.key(), p.id, created, created, source, 0, nil, "", ""}
}

// creationLog is empty for releases that had no such log.
func (e *editor) creationLog(p page) []row {
	if e.options.Layout == MW119 {
		return nil
	}
	return []row{{nil, "create", "create", e.now, p.Namespace, p.key(), p.id, "a:0:{}"}}
}

// log records an action on p in logging, under the id loggedID, and in recentchanges.
func (e *editor) log(p page, loggedID uint32, kind, action, params string) {
	logID := e.insert(e.schema.logging, row{nil, kind, action, e.now, p.Namespace, p.key(), loggedID, params})
	const rcLog = 3 // the rc_type of a log entry
	change := row{nil, e.now, p.Namespace, p.key(), p.id, false, rcLog, "mw.log", logID, kind, action, params}
	e.insert(e.schema.recentChanges, change)
}

func (e *editor) remove(p page, action string) {
	e.exec("DELETE FROM {archive} WHERE ar_namespace = ? AND ar_title = ?", p.Namespace, p.key())
	e.insert(e.schema.archive, row{p.id, p.Namespace, p.key(), p.touched})
	e.exec("DELETE FROM {page} WHERE page_id = ?", p.id)
	e.unlink(p)
	e.exec("DELETE FROM {recentchanges} WHERE rc_cur_id = ? AND rc_logid = 0", p.id)
	e.log(p, p.id, "delete", action, "a:0:{}")
	e.queueUsers(p.Title, false)
}

func (e *editor) restore(t Title) {
	const archived = " FROM {archive} WHERE ar_namespace = ? AND ar_title = ?"
	args := []any{t.Namespace, t.key()}
	old := page{Title: t}
	if !e.get("SELECT ar_page_id, ar_timestamp"+archived, args, &old.id, &old.touched) {
		e.fail(fmt.Errorf("%s in the archive: %w", t, ErrNoPage))
	}
	e.exec("DELETE"+archived, args...)
	p := e.find(t)
	if p.id == 0 {
		p = old.with(e.content(old.id))
		e.insert(e.schema.page, e.pageRow(p))
		e.relink(p)
		e.queueUsers(t, true)
	}
	e.log(p, p.id, "delete", "restore", "a:0:{}")
}

func (e *editor) move(p page, to Title, leaveRedirect bool) {
	action := "move"
	if obstacle := e.find(to); obstacle.redirect && obstacle.id != p.id {
		e.remove(obstacle, "delete_redir")
		action = "move_redir"
	} else if obstacle.id != 0 {
		e.fail(fmt.Errorf("%s: %w", to, ErrPageExists))
	}
	moved := p
	moved.Title = to
	e.revise(moved)
	e.relink(moved)
	e.queueUsers(to, true)

	redirect := page{Title: p.Title}
	if leaveRedirect {
		// Whoever uses a redirect to a template uses that template.
		followed := p.Namespace == templateNamespace && to.Namespace == templateNamespace
		redirect = e.store(redirect, Content{Templates: choose(followed, []string{to.Text}, nil), RedirectTo: to})
	} else {
		e.queueUsers(p.Title, true)
	}
	params := fmt.Sprintf(`a:2:{s:9:"4::target";s:%d:"%s";s:10:"5::noredir";s:1:"%d";}`,
		len(to.String()), to, choose(leaveRedirect, 0, 1))
	// Before 1.24 the log held the id of whatever was left under the old title.
	loggedID := choose(e.options.Layout == MW119, redirect.id, p.id)
	e.log(p, loggedID, "move", action, params)
}
