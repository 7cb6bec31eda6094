package server

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/accounts"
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

	target *store.Graph // for a core command
	state  *store.State // of target, for a query; a write must not keep the old version alive
	list   *graph.List  // the data set

	operator string
	right    graph.Selection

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
		var err error
		if c.list, err = c.dataSet().read(&s.in); err != nil {
			if bad, ok := errors.AsType[*badRow](err); ok {
				return s.refuseDataSet(refusalFor(bad), bad.row)
			}
			return err
		}
	}

	err := c.run()
	switch {
	case c.rowsTo == &s.out:
		// Once rows have begun, only hanging up can tell the client that they are incomplete.
		if err == nil {
			s.out.line()
		}
		return err
	case c.ctx.Err() != nil && err != nil:
		return err
	case err == nil || errors.Is(err, errQuit):
		s.status(c.reply)
		return err
	}
	refused := refusalFor(err)
	if _, badInput := errors.AsType[*badRow](err); refused.head == protocol.Error && !badInput && s.out.err == nil {
		s.server.log.Error("a command failed", "command", c.name, "graph", c.graphName(), "error", err)
	}
	s.refuse(refused)
	return nil
}

func (c *call) graphName() string {
	if c.target == nil {
		return ""
	}
	return c.target.Name()
}

// prepare judges the request, in the order that the protocol demands: graph, level, arguments.
func (c *call) prepare() *refusal {
	if c.command = commandNamed(c.name); c.command == nil {
		return unknownCommand("no such command %.80q", c.name)
	}
	needed, separates := c.command.level, isBlank
	if c.command.onServer {
		if c.hasDataSet || c.redirect != 0 {
			return failed("%s takes no data set and no file", c.name)
		}
	} else {
		if c.target = c.selected(); c.target == nil {
			if c.graph.Swap(nil) != nil {
				return failed("%v", store.ErrDropped)
			}
			return unknownCommand("%s needs a graph; select one with use-graph", c.name)
		}
		if separates = isSeparator; needed == accounts.Read {
			c.state = c.target.State()
		}
		if c.redirect != 0 {
			needed = accounts.Admin
		}
	}
	if level := c.accessLevel(); level < needed {
		return &refusal{head: protocol.Denied, text: fmt.Sprintf("this needs access level %v, and you have %v", needed, level)}
	}

	words := strings.FieldsFunc(c.rest, separates)
	if !c.command.onServer {
		var right []string
		if words, c.operator, right = cutOperator(words); c.operator != "" {
			if refused := c.prepareOperator(right); refused != nil {
				return refused
			}
		}
	}
	var ok bool
	if c.arguments, ok = parseArguments(c.command.parameters, words); !ok {
		return c.command.misused()
	}
	return c.checkChannels()
}

func (c *call) prepareOperator(right []string) *refusal {
	var other *command
	if len(right) > 0 {
		other = commandNamed(right[0])
	}
	if c.command.selection == nil || other == nil || other.selection == nil {
		return failed("%s needs a list of nodes on either side; see help operators", c.operator)
	}
	args, ok := parseArguments(other.parameters, right[1:])
	if !ok {
		return other.misused()
	}
	c.right = other.selection(args)
	return nil
}

// checkChannels makes sure that rows come from one place if they are wanted, and from none if not.
func (c *call) checkChannels() *refusal {
	takesRows := c.command.takes != noRows
	switch {
	case c.redirect != 0 && (c.path == "" || strings.ContainsAny(c.path, blanks+"<>")):
		return failed("%c needs one file name after it", c.redirect)
	case c.redirect == '>' && !c.command.givesRows:
		return failed("%s gives no rows to write to a file", c.name)
	case takesRows && c.hasDataSet == (c.redirect == '<'), !takesRows && (c.hasDataSet || c.redirect == '<'):
		return c.command.misused()
	}
	return nil
}

func (c *call) dataSet() dataSet {
	return dataSet{shape: c.command.takes, node: c.numbers[0], limit: c.server.options.MaxDataSet, inFile: c.redirect == '<'}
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

func (c *call) run() error {
	switch c.redirect {
	case '<':
		if err := c.readFile(c.path, c.readRows); err != nil {
			return err
		}
	case '>':
		return c.writeFile(c.path, func(file *output) error {
			c.rowsTo = file
			if err := c.command.run(c); err != nil {
				return err
			}
			file.line()
			return nil
		})
	}
	err := c.command.run(c)
	if err == nil && c.command.givesRows {
		c.rows()
	}
	return err
}

// rows returns where the reply's rows go. On the wire, that commits the reply to OK.
func (c *call) rows() *output {
	if c.rowsTo == nil {
		c.status(string(protocol.OK) + " rows:")
		c.rowsTo = &c.out
	}
	return c.rowsTo
}

func (c *call) value(text string) error {
	c.reply = string(protocol.Value) + " " + text
	return nil
}
