package server

import (
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

// prepare judges the request, in the order that the protocol demands: graph, level, arguments.
func (c *call) prepare() *refusal {
	c.command = commandNamed(c.name)
	if c.command == nil {
		return unknownCommand("no such command %.80q", c.name)
	}
	if refused := c.findTarget(); refused != nil {
		return refused
	}
	if refused := c.checkLevel(); refused != nil {
		return refused
	}
	if refused := c.prepareArguments(); refused != nil {
		return refused
	}
	return c.checkRowSources()
}

// findTarget finds the graph that the command works on, if it needs one.
func (c *call) findTarget() *refusal {
	if c.command.onServer {
		if c.hasDataSet || c.redirect != 0 {
			return failed("%s takes no data set and no file", c.name)
		}
		return nil
	}
	c.target = c.selected()
	if c.target == nil {
		// A client is told once that its graph has been dropped. After that it has none selected.
		dropped := c.graph.Swap(nil)
		if dropped != nil {
			return failed("%v", store.ErrDropped)
		}
		return unknownCommand("%s needs a graph; select one with use-graph", c.name)
	}
	if c.command.level == accounts.Read {
		c.state = c.target.State()
	}
	return nil
}

func (c *call) checkLevel() *refusal {
	needed := c.command.level
	if c.redirect != 0 {
		needed = accounts.Admin
	}
	level := c.accessLevel()
	if level < needed {
		text := fmt.Sprintf("this needs access level %v, and you have %v", needed, level)
		return &refusal{head: protocol.Denied, text: text}
	}
	return nil
}

// prepareArguments splits and checks the arguments. Only commands on a graph know commas and operators.
func (c *call) prepareArguments() *refusal {
	var words, rightWords []string
	if c.command.onServer {
		words = strings.FieldsFunc(c.rest, isBlank)
	} else {
		words, c.operator, rightWords = cutOperator(strings.FieldsFunc(c.rest, isSeparator))
	}
	if c.operator != "" {
		if refused := c.prepareOperator(rightWords); refused != nil {
			return refused
		}
	}
	args, ok := parseArguments(c.command.parameters, words)
	if !ok {
		return c.command.usageError()
	}
	c.arguments = args
	return nil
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
		return other.usageError()
	}
	c.right = other.selection(args)
	return nil
}

// checkRowSources makes sure that rows come from one place if they are wanted, and from none if not,
// and that there are rows for an output file.
func (c *call) checkRowSources() *refusal {
	if c.redirect != 0 && (c.path == "" || strings.ContainsAny(c.path, blanks+"<>")) {
		return failed("%c needs one file name after it", c.redirect)
	}
	if c.redirect == '>' && !c.command.givesRows {
		return failed("%s gives no rows to write to a file", c.name)
	}
	hasFile := c.redirect == '<'
	takesRows := c.command.takes != noRows
	getsRows := c.hasDataSet || hasFile
	if takesRows != getsRows || (c.hasDataSet && hasFile) {
		return c.command.usageError()
	}
	return nil
}
