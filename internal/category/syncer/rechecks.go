package syncer

import (
	"time"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	minRecheck = time.Second
	maxRecheck = 5 * time.Minute
	// settling is how long a page is watched after its links have caught up. Their time has
	// one-second steps, so a second update within that second leaves no other sign.
	settling = 15 * time.Second
	// longWait is how long the job queue may lag. Links that may be the awaited ones, by a time
	// that is just too early, are waited for only for shortWait. After that, the scan finds them.
	longWait  = 48 * time.Hour
	shortWait = 10 * time.Minute
)

// earliness is how far before the awaited time the right links may be dated. They bear the time
// of the parse, and an editor's own page may be parsed minutes before it is saved.
var earliness = [...]wiki.Time{state.Edited: 300, state.Dependent: 1}

// restPerPage, for each page still waiting, is the pause between two walks over a queue.
// It keeps a million waiting pages from taking all of a connection's time.
var restPerPage = [...]time.Duration{state.Edited: 0, state.Dependent: 50 * time.Microsecond}

// queueWalk goes over a queue by ascending page, across steps, and picks the rechecks which are due.
type queueWalk struct {
	running bool
	// takesAll says that every recheck counts as due.
	takesAll bool
	// done is the last page met, and met their number.
	done uint32
	met  int
	// soonest is the earliest due time that the running walk has met, or else when the next walk is due.
	soonest   time.Time
	notBefore time.Time
}

// visitUntilLinked visits a page now, and again later until its links have reached a time.
func (s *step) visitUntilLinked(queue state.Queue, page uint32, awaited wiki.Time) {
	if page == 0 {
		return
	}
	v := s.visit(page)
	v.changed = true
	if v.rechecks[queue] == nil {
		stored, _ := s.txn.Recheck(queue, page)
		v.rechecks[queue] = &stored
	}
	r := v.rechecks[queue]
	r.Awaited = max(r.Awaited, awaited)
	r.Queued = s.now
	r.CaughtUp = time.Time{}
}

// visitDueRechecks visits a bounded number of the rechecks that are due, and reports whether there may be more.
func (s *step) visitDueRechecks() (more bool) {
	for _, queue := range state.Queues {
		if queue == state.Dependent && s.count != nil {
			continue
		}
		walk := &s.walks[queue]
		if !walk.running {
			if s.progress.Rechecks == 0 || later(walk.soonest, walk.notBefore).After(s.now) {
				continue
			}
			// An operator who asks for a pass wants everything looked at, whether due or not.
			takesAll := s.Mode != Continuous && walk.notBefore.IsZero()
			*walk = queueWalk{running: true, takesAll: takesAll, soonest: s.now.Add(maxRecheck)}
		}
		s.advanceWalk(queue, walk)
		more = more || walk.running
	}
	return more
}

func (s *step) advanceWalk(queue state.Queue, walk *queueWalk) {
	var met, due int
	isFull := func() bool { return due >= s.Sizes.Dependents || met >= 10*s.Sizes.Dependents }
	s.txn.ScanRechecks(queue, walk.done+1, func(r state.Recheck) bool {
		if r.Due.After(s.now) && !walk.takesAll {
			walk.soonest = earlier(walk.soonest, r.Due)
		} else if v := s.visit(r.Page); v.rechecks[queue] == nil {
			v.rechecks[queue] = &r
			due++
		}
		met++
		walk.done = r.Page
		return !isFull()
	})
	walk.met += met
	walk.running = isFull() && walk.done < arc.MaxID
	walk.notBefore = s.now.Add(time.Duration(walk.met) * restPerPage[queue])
}

// reschedule decides, after a look at a page, when to look again. Child is nil if the page is
// gone or not tracked.
func (s *step) reschedule(queue state.Queue, r state.Recheck, child *wiki.PageInfo) {
	var wait time.Duration
	var over bool
	if child == nil || child.Linked >= r.Awaited {
		if r.CaughtUp.IsZero() {
			r.CaughtUp = s.now
		}
		settled := max(s.now.Sub(r.CaughtUp)-s.lag.Behind, 0) // the links' host may be behind the logs'
		over = settled >= settling
		wait = min(3*settled, settling-settled)
	} else {
		r.CaughtUp = time.Time{}
		patience := longWait
		if r.Awaited-child.Linked <= earliness[queue] {
			patience = shortWait
		}
		age := s.now.Sub(r.Queued)
		over = age >= patience
		wait = min(age/4, maxRecheck)
	}
	if over && !s.lag.TooHigh {
		s.txn.DeleteRecheck(queue, r.Page)
		return
	}
	r.Due = s.now.Add(max(wait, minRecheck))
	s.txn.PutRecheck(queue, r)
	s.walks[queue].soonest = earlier(s.walks[queue].soonest, r.Due)
}
