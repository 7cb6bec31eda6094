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
	call   *call
	memory reservation

	// rowsAreCertain reports whether the reply is sure to be OK with rows, so that its status line can be sent ahead.
	rowsAreCertain func() bool
}

func always() bool { return true }

func never() bool { return false }

func (c *call) newSearch(rowsAreCertain func() bool) *search {
	s := &search{call: c, memory: reservation{budget: &c.server.budget}, rowsAreCertain: rowsAreCertain}
	s.Search = c.state.Arcs.NewSearch(s.onProgress)
	// What an earlier search has left counts too, but a small search must not be refused for it.
	if err := s.charge(s.Bytes()); err != nil {
		s.FreeMemory()
		s.memory.resize(0)
	}
	return s
}

func (s *search) close() {
	s.memory.resize(0)
	s.Close()
}

// chargeAnswer charges a search that has succeeded for the memory it holds while the rows are sent.
func (s *search) chargeAnswer() error { return s.charge(s.Bytes()) }

// charge records the search's memory, and fails if the budget is used up.
// Clients that may write are never refused, so that strangers cannot keep the updater from its work.
func (s *search) charge(bytes int) error {
	withinBudget := s.memory.resize(bytes)
	if withinBudget || bytes <= smallSearch || s.call.accessLevel() > accounts.Read {
		return nil
	}
	return errBusy
}

// onProgress ends the search if the server is closing, the budget is used up, or the client is gone.
func (s *search) onProgress(bytes int) error {
	if err := s.call.ctx.Err(); err != nil {
		return err
	}
	if err := s.charge(bytes); err != nil {
		return err
	}
	if !s.call.probeIsDue() {
		return nil
	}
	return s.probeClient()
}

// probeClient fails if the client is gone. The end of its input proves nothing, since it may have closed
// only its own half; but a client that is gone answers any output with a reset. So the status line is
// sent ahead if it is known, and an empty write then asks for the state of the connection.
func (s *search) probeClient() error {
	c := s.call
	if s.rowsAreCertain() {
		c.rows()
	}
	if err := c.out.flush(); err != nil {
		return err
	}
	_, c.out.err = c.conn.Write(nil)
	return c.out.err
}
