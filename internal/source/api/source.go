package api

import (
	"github.com/wikisync/wikisync/internal/source"
)

// sweepShare is the part of the budget that the scan and the audit of one wiki take together.
const sweepShare = 27

// Options describe how a wiki is synced.
type Options struct {
	// Namespaces are the tracked ones; nil means all.
	Namespaces []int
	// Spool is a file for an import, with which that can go on after a restart. It may be empty.
	Spool string
	// Continuous says that an actor follows the wiki for ever. Work that can wait is then spread out,
	// and long waits are left to the actor. Otherwise somebody is waiting for the end.
	Continuous bool
}

// Source returns a new source on the client's wiki. It does no I/O.
func (c *Client) Source(o Options) source.Source {
	patience := userPatience
	if o.Continuous {
		patience = stepPatience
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
		pace:    pace{rest: c.budget.timeFor(sweepShare)},
	}
	f := &feed{caller: fresh, snapshot: listing, paced: o.Continuous}
	return source.Source{Snapshot: listing, Reader: r, Feed: f}
}
