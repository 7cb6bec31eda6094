package samplewiki

import (
	"slices"
)

// queueUsers leaves a job to relink the pages that use t, if it is a template.
func (e *editor) queueUsers(t Title, touch bool) {
	if t.Namespace == templateNamespace {
		e.insert(e.schema.job, row{nil, t.key(), touch})
	}
}

// runJobs returns the number of pages relinked.
func (e *editor) runJobs() int {
	var users []uint32
	touched := map[uint32]bool{}
	for _, touch := range []bool{true, false} {
		for _, template := range list[string](e, "SELECT DISTINCT job_title FROM {job} WHERE job_touches = ?", touch) {
			for _, id := range e.users(template) {
				users = append(users, id)
				touched[id] = touched[id] || touch
			}
		}
	}
	slices.Sort(users)
	users = slices.Compact(users)
	for _, id := range users {
		if p := e.findWhere("page_id = ?", id); p.id != 0 {
			e.relink(p)
		}
		if touched[id] {
			e.exec("UPDATE {page} SET page_touched = ? WHERE page_id = ?", e.now, id)
		}
	}
	e.exec("DELETE FROM {job}")
	return len(users)
}

func (e *editor) users(template string) (ids []uint32) {
	if e.options.Layout.templatesByTitle() {
		ids = list[uint32](e, "SELECT tl_from FROM {templatelinks} WHERE tl_namespace = 10 AND tl_title = ?", template)
	}
	if e.options.Layout.hasLinkTarget() {
		ids = append(ids, list[uint32](e, `SELECT tl_from FROM {templatelinks}
			JOIN {linktarget} ON lt_id = tl_target_id WHERE lt_namespace = 10 AND lt_title = ?`, template)...)
	}
	return ids
}
