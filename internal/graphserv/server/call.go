package server

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

// call is one command being carried out.
type call struct {
	*session
	request
	arguments
	command *command
	ctx     context.Context

	target *store.Graph // for a command on a graph
	state  *store.State // of target, for a query; a write must not keep the old version alive
	list   *graph.List  // the data set

	operator string
	right    graph.Selection // what follows the operator

	reply  string  // the status line, if the command succeeds without rows
	rowsTo *output // set once the rows have begun
}

// execute reads the request's data set, runs it and replies. An error ends the session.
func (s *session) execute(r request) error {
	c := &call{session: s, request: r, ctx: s.server.ctx, reply: string(protocol.OK)}
	if refused := c.prepare(); refused != nil {
		if r.hasDataSet {
			return s.refuseDataSet(refused, 0)
		}
		s.refuse(refused)
		return nil
	}
	if r.hasDataSet {
		list, err := c.dataSet().read(&s.in)
		if bad, ok := errors.AsType[*badRow](err); ok {
			return s.refuseDataSet(refusalFor(bad), bad.row)
		}
		if err != nil {
			return err
		}
		c.list = list
	}
	return c.finishReply(c.run())
}

// finishReply tells the client the outcome of the command. An error ends the session.
func (c *call) finishReply(outcome error) error {
	switch {
	case c.rowsTo == &c.out:
		// Once rows have begun, only hanging up can tell the client that they are incomplete.
		if outcome == nil {
			c.out.line()
		}
		return outcome
	case outcome != nil && c.ctx.Err() != nil:
		return outcome
	case outcome == nil || errors.Is(outcome, errQuit):
		c.status(c.reply)
		return outcome
	}
	refused := refusalFor(outcome)
	_, isBadInput := errors.AsType[*badRow](outcome)
	isServersFault := refused.head == protocol.Error && !isBadInput && c.out.err == nil
	if isServersFault {
		c.server.log.Error("a command failed", "command", c.name, "graph", c.graphName(), "error", outcome)
	}
	c.refuse(refused)
	return nil
}

func (c *call) graphName() string {
	if c.target == nil {
		return ""
	}
	return c.target.Name()
}

func (c *call) dataSet() dataSet {
	return dataSet{
		shape:  c.command.takes,
		node:   c.numbers[0],
		limit:  c.server.options.MaxDataSet,
		inFile: c.redirect == '<',
	}
}

// refuseDataSet skips the rest of a data set and refuses it: at its end, or as soon as it passes
// a limit, for then the end may never come.
func (s *session) refuseDataSet(r *refusal, rowsRead int) error {
	for ; rowsRead <= s.server.options.MaxDataSet; rowsRead++ {
		line, err := s.in.line()
		if errors.Is(err, errLongLine) {
			break
		}
		if err != nil {
			return err
		}
		if len(line) == 0 {
			s.refuse(r)
			return nil
		}
	}
	s.refuse(r)
	return s.in.skipDataSet()
}

// run carries out a prepared command, with its rows from or to a file if it names one.
func (c *call) run() error {
	switch c.redirect {
	case '<':
		if err := c.readFile(c.path, c.readRows); err != nil {
			return err
		}
	case '>':
		return c.writeFile(c.path, c.runInto)
	}
	if err := c.command.run(c); err != nil {
		return err
	}
	if c.command.givesRows {
		c.rows() // Even a reply without a row is a data set.
	}
	return nil
}

func (c *call) runInto(file *output) error {
	c.rowsTo = file
	if err := c.command.run(c); err != nil {
		return err
	}
	file.line()
	return nil
}

// rows returns where the reply's rows go. On the wire, that commits the reply to OK.
func (c *call) rows() *output {
	if c.rowsTo == nil {
		c.status(string(protocol.OK) + " rows:")
		c.rowsTo = &c.out
	}
	return c.rowsTo
}

// setValue makes the reply a VALUE: line.
func (c *call) setValue(text string) {
	c.reply = string(protocol.Value) + " " + text
}
