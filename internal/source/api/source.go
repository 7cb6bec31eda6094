package api

import (
	"time"

	"github.com/wikisync/wikisync/internal/source"
)

// PassDelay is a rest between polls with which an edit arrives within 5 seconds. At the default budget, it leaves
// an idle wiki with 18 polls a minute, 7 requests of the scan and the audit, and 4 for the categories.
const PassDelay = 3500 * time.Millisecond

// Work that can wait makes one request in the time in which the budget earns this many.
const (
	sweepShare    = 32
	categoryShare = 40
	memberShare   = 4
)

// Options describe how a wiki is synced.
type Options struct {
	// Namespaces are the tracked ones; nil means all.
	Namespaces []int
	// Spool is a file for an import, with which that can go on after a restart. It may be empty.
	Spool string
	// CategoryPeriod is the least time between the starts of two listings of the categories. With 0 there are none.
	CategoryPeriod time.Duration
	// Continuous says that an actor follows the wiki for ever. Work that can wait is then spread out,
	// and long waits are left to the actor. Otherwise somebody is waiting for the end.
	Continuous bool
}

// Source returns a new source on the client's wiki. It does no I/O.
func (c *Client) Source(o Options) source.Source {
	patience := userPatience
	paceOf := func(int64) pace { return pace{} }
	if o.Continuous {
		patience = stepPatience
		paceOf = func(share int64) pace { return pace{rest: c.budget.timeFor(share)} }
	}
	fresh := c.caller(urgent, patience)
	listing := &snapshot{
		caller:  c.caller(background, patience),
		tracked: o.Namespaces,
		spool:   newSpool(o.Spool, c.site.URL, o.Namespaces),
	}
	r := &reader{
		fresh:   fresh,
		slow:    c.caller(background, patience),
		tracked: o.Namespaces,
		pace:    paceOf(sweepShare),
	}
	// Fresh changes wait for the watch's few requests, so those are urgent too.
	watch := &categoryWatch{
		caller:     fresh,
		tracked:    o.Namespaces,
		period:     o.CategoryPeriod,
		listPace:   paceOf(categoryShare),
		memberPace: paceOf(memberShare),
	}
	return source.Source{
		Snapshot:   listing,
		Reader:     r,
		Feed:       &feed{caller: fresh, snapshot: listing, watch: watch, paced: o.Continuous},
		Estimate:   listing.estimate,
		RestsUntil: func() time.Time { return r.pace.next },
	}
}
