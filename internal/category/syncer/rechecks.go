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

// lapRest, for each page still waiting, is the pause between two laps over a lane.
// It keeps a million waiting pages from taking all of a connection's time.
var lapRest = [...]time.Duration{state.Edited: 0, state.Dependent: 50 * time.Microsecond}

// lap is a walk over a lane, by ascending page, that picks the rechecks which are due.
type lap struct {
	running, takesAll bool
	done              uint32
	waiting           int
	// soonest is the earliest due time that the running lap has met, or else when the next lap is due.
	soonest   time.Time
	notBefore time.Time
}

// await visits a page now, and again later until its links have reached a time.
func (s *step) await(lane state.Lane, page uint32, awaited wiki.Time) {
	if page == 0 {
		return
	}
	v := s.visit(page)
	if v.rechecks[lane] == nil {
		r, _ := s.txn.Recheck(lane, page)
		v.rechecks[lane] = &r
	}
	r := v.rechecks[lane]
	r.Awaited, r.Queued, r.CaughtUp, v.isNews = max(r.Awaited, awaited), s.now, time.Time{}, true
}

func (s *step) putRecheck(lane state.Lane, r state.Recheck) {
	s.txn.PutRecheck(lane, r)
	s.laps[lane].soonest = earlier(s.laps[lane].soonest, r.Due)
}

// collectRechecks visits a bounded number of the rechecks that are due, and reports whether there may be more.
func (s *step) collectRechecks() (more bool) {
	for _, lane := range state.Lanes {
		if lane == state.Dependent && s.count != nil {
			continue
		}
		l := &s.laps[lane]
		if !l.running && (s.p.Rechecks == 0 || later(l.soonest, l.notBefore).After(s.now)) {
			continue
		}
		if !l.running {
			// An operator who asks for a pass wants everything looked at, whether due or not.
			*l = lap{running: true, takesAll: s.Mode != Continuous && l.notBefore.IsZero(), soonest: s.now.Add(maxRecheck)}
		}
		met, due, full := 0, 0, false
		s.txn.ScanRechecks(lane, l.done+1, func(r state.Recheck) bool {
			if r.Due.After(s.now) && !l.takesAll {
				l.soonest = earlier(l.soonest, r.Due)
			} else if v := s.visit(r.Page); v.rechecks[lane] == nil {
				v.rechecks[lane] = &r
				due++
			}
			met, l.done = met+1, r.Page
			full = due >= s.Sizes.Dependents || met >= 10*s.Sizes.Dependents
			return !full
		})
		l.waiting += met
		l.running = full && l.done < arc.MaxID
		l.notBefore = s.now.Add(time.Duration(l.waiting) * lapRest[lane])
		more = more || l.running
	}
	return more
}

// reschedule decides, after a look at a page, when to look again. Child is nil if the page is
// gone or not tracked.
func (s *step) reschedule(lane state.Lane, r state.Recheck, child *wiki.Child) {
	var over bool
	if child == nil || child.Linked >= r.Awaited {
		if r.CaughtUp.IsZero() {
			r.CaughtUp = s.now
		}
		settled := max(s.now.Sub(r.CaughtUp)-s.lag.Behind, 0) // the links' host may be behind the logs'
		over, r.Due = settled >= settling, s.now.Add(max(min(3*settled, settling-settled), minRecheck))
	} else {
		patience, age := longWait, s.now.Sub(r.Queued)
		if r.Awaited-child.Linked <= earliness[lane] {
			patience = shortWait
		}
		r.CaughtUp = time.Time{}
		over, r.Due = age >= patience, s.now.Add(min(max(age/4, minRecheck), maxRecheck))
	}
	if over && !s.lag.TooHigh {
		s.txn.DeleteRecheck(lane, r.Page)
	} else {
		s.putRecheck(lane, r)
	}
}
