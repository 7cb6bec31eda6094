package simulation

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	templateNamespace = 10
	// maxJobLag and maxCommitLag stay within the minute that a new cursor replays. Beyond it,
	// only the scan can know of links that were outstanding at an import.
	maxJobLag    = 40 * time.Second
	maxCommitLag = 10 * time.Second
)

// editor does to a model what MediaWiki and its operators do to a database.
// Its methods expect the model to be locked.
type editor struct {
	*model
	random *rand.Rand
	// idGap is how many page ids are skipped now and then.
	idGap uint32
	// later holds jobs and open transactions.
	later  []deferred
	backup *tables
	// reserved are the log ids of the transaction that is committing.
	reserved [len(logfeed.Logs)]uint64
}

type deferred struct {
	at time.Time
	do func()
}

func (e *editor) after(limit time.Duration, do func()) {
	e.later = append(e.later, deferred{time.Now().Add(time.Duration(e.random.Int64N(int64(limit)))), do})
}

func (e *editor) runDue() {
	for i := 0; i < len(e.later); {
		if d := e.later[i]; d.at.After(time.Now()) {
			i++
		} else {
			e.later = slices.Delete(e.later, i, i+1)
			d.do()
		}
	}
}

func (e *editor) title(namespace, choices int) wiki.Title {
	return wiki.Title{Namespace: namespace, Text: fmt.Sprint("P", e.random.IntN(choices))}
}

func (e *editor) anyTitle() wiki.Title {
	switch e.random.IntN(7) {
	case 0:
		return e.title(templateNamespace, 3)
	case 1, 2, 3:
		return e.title(wiki.CategoryNamespace, 14)
	default:
		return e.title(0, 25)
	}
}

func (e *editor) anyOf(pages map[uint32]page) (uint32, page) {
	ids := slices.Sorted(maps.Keys(pages))
	if len(ids) == 0 {
		return 0, page{}
	}
	id := ids[e.random.IntN(len(ids))]
	return id, pages[id]
}

func (e *editor) anyText() (text content) {
	for range e.random.IntN(4) {
		text.categories = append(text.categories, e.title(wiki.CategoryNamespace, 14))
	}
	if e.random.IntN(2) == 0 {
		text.templates = []wiki.Title{e.title(templateNamespace, 3)}
	}
	text.size, text.hidden = e.random.Uint32N(3), e.random.IntN(4) == 0
	if e.random.IntN(6) == 0 {
		text.redirectsTo = e.title(wiki.CategoryNamespace, 14).Text
	}
	return text
}

func (e *editor) newPage(p page) uint32 {
	e.lastPage += 1 + uint32(e.random.IntN(8)/7)*e.idGap
	e.pages[e.lastPage] = p
	return e.lastPage
}

func (e *editor) relink(id uint32) {
	p, exists := e.pages[id]
	if !exists {
		return
	}
	p.links, p.linked = p.text, wiki.TimeOf(time.Now())
	for _, template := range p.text.templates {
		p.links.categories = slices.Concat(p.links.categories, e.pages[e.idOf(template)].text.categories)
	}
	e.pages[id] = p
}

// relinkSoon writes a page's links now, or in a job. Links of this very second look like the
// awaited ones, so then the job must run while the page is still being watched.
func (e *editor) relinkSoon(id uint32) {
	switch {
	case e.random.IntN(4) > 0:
		e.relink(id)
	case e.pages[id].linked == wiki.TimeOf(time.Now()):
		e.after(10*time.Second, func() { e.relink(id) })
	default:
		e.after(maxJobLag, func() { e.relink(id) })
	}
}

func (e *editor) refreshUsers(title wiki.Title) {
	for _, id := range e.ids() {
		if slices.Contains(e.pages[id].links.templates, title) {
			e.after(maxJobLag, func() { e.relink(id) })
		}
	}
}

func (e *editor) log(kind wiki.ChangeKind, id uint32, title wiki.Title) {
	for _, log := range logfeed.Logs {
		if log == logfeed.Logging && kind != wiki.Rebind {
			continue
		}
		row := wiki.Change{ID: e.reserved[log], Time: wiki.TimeOf(time.Now()), Kind: kind, Page: id, Title: title}
		if row.ID == 0 {
			e.lastIDs[log]++
			row.ID = e.lastIDs[log]
		}
		e.logs[log] = append(e.logs[log], row)
	}
}

func (e *editor) write(title wiki.Title) (id uint32, kind wiki.ChangeKind) {
	id, kind = e.idOf(title), wiki.Edit
	if id == 0 {
		id, kind = e.newPage(page{title: title}), wiki.Rebind
	}
	p := e.pages[id]
	p.text = e.anyText()
	e.pages[id] = p
	e.refreshUsers(title)
	return id, kind
}

func (e *editor) edit() {
	title := e.anyTitle()
	id, kind := e.write(title)
	e.log(kind, id, title)
	e.relinkSoon(id)
}

func (e *editor) editSilently() {
	id, _ := e.write(e.anyTitle())
	e.relink(id)
}

func (e *editor) remove() (uint32, page) {
	id, p := e.anyOf(e.pages)
	delete(e.pages, id)
	e.logs[logfeed.RecentChanges] = slices.DeleteFunc(e.logs[logfeed.RecentChanges], func(c wiki.Change) bool { return c.Page == id && c.Kind == wiki.Edit })
	e.refreshUsers(p.title)
	return id, p
}

func (e *editor) delete() {
	if id, p := e.remove(); id != 0 {
		e.deleted[id] = p
		e.log(wiki.Rebind, id, p.title)
	}
}

func (e *editor) nuke() { e.remove() }

func (e *editor) undelete() {
	if id, p := e.anyOf(e.deleted); id != 0 && e.idOf(p.title) == 0 {
		delete(e.deleted, id)
		e.pages[id] = p
		e.relink(id)
		e.refreshUsers(p.title)
		e.log(wiki.Rebind, id, p.title)
	}
}

func (e *editor) rename(to wiki.Title) (id uint32, from wiki.Title) {
	id, p := e.anyOf(e.pages)
	if id == 0 || e.idOf(to) != 0 {
		return 0, from
	}
	from, p.title = p.title, to
	e.pages[id] = p
	e.refreshUsers(from)
	e.refreshUsers(to)
	return id, from
}

func (e *editor) move() {
	if id, from := e.rename(e.anyTitle()); id != 0 {
		e.relink(id)
		e.log(wiki.Rebind, id, from)
		if e.random.IntN(2) == 0 {
			e.relink(e.newPage(page{title: from, text: e.anyText()})) // the redirect has no row of its own
		}
	}
}

func (e *editor) renameSilently() { e.rename(e.anyTitle()) }

// commitLate takes ids now and makes the change later, or never.
func (e *editor) commitLate() {
	for log := range e.lastIDs {
		e.lastIDs[log]++
	}
	if ids := e.lastIDs; e.random.IntN(5) > 0 {
		e.after(maxCommitLag, func() {
			e.reserved = ids
			e.edit()
			clear(e.reserved[:])
		})
	}
}

func (e *editor) swapParents() {
	a, first := e.anyOf(e.pages)
	b, second := e.anyOf(e.pages)
	if a != b {
		first.links, second.links = second.links, first.links
		e.pages[a], e.pages[b] = first, second
	}
}

func (e *editor) prune() { e.logs[logfeed.RecentChanges] = nil }

// restore takes a backup the first time, and goes back to it after that.
func (e *editor) restore() {
	if e.backup == nil {
		e.backup = new(e.clone())
	} else {
		e.tables, e.later = e.backup.clone(), nil
	}
}

func (e *editor) stallReplica() {
	e.stalledUntil = time.Now().Add(time.Duration(e.random.Int64N(int64(20 * time.Second))))
}
