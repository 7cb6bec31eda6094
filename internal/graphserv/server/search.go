package server

import (
	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// smallSearch is the memory that a search may hold however little of the budget is left.
const smallSearch = 64 << 10

// search is a search on behalf of a client: it is charged for its memory,
// and stops when the client or the server is gone.
type search struct {
	*graph.Search
	call     *call
	willGive func() bool // whether the reply is sure to be OK with rows
	memory   share
}

func always() bool { return true }

func never() bool { return false }

func (c *call) beginSearch(willGiveRows func() bool) *search {
	s := &search{call: c, willGive: willGiveRows, memory: share{budget: &c.server.budget}}
	s.Search = c.state.Arcs.NewSearch(s.pulse)
	// What an earlier search has left counts too, but a small search must not be refused for it.
	if s.charge(s.Bytes()) != nil {
		s.FreeMemory()
		s.memory.resize(0)
	}
	return s
}

func (s *search) close() {
	s.memory.resize(0)
	s.Close()
}

// settle charges a search that has succeeded for the memory it holds while the rows are sent.
func (s *search) settle(err error) error {
	if err != nil {
		return err
	}
	return s.charge(s.Bytes())
}

// charge spares clients that may write, lest strangers keep the updater from its work.
func (s *search) charge(bytes int) error {
	if s.memory.resize(bytes) || bytes <= smallSearch || s.call.accessLevel() > accounts.Read {
		return nil
	}
	return errBusy
}

// pulse looks for the client. The end of its input proves nothing, since it may have closed only
// its own half; but a client that is gone answers any output with a reset. So the status line is
// sent ahead if it is known, and an empty write then asks for the state of the connection.
func (s *search) pulse(bytes int) error {
	c := s.call
	if err := c.ctx.Err(); err != nil {
		return err
	}
	if err := s.charge(bytes); err != nil || !c.lookIsDue() {
		return err
	}
	if s.willGive() {
		c.rows()
	}
	if c.out.flush() == nil {
		_, c.out.err = c.link.Write(nil)
	}
	return c.out.err
}
