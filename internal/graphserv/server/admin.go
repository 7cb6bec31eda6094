package server

import (
	"crypto/subtle"
	"errors"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

const nameRule = "a name is letters, digits, _ and -, and does not start with a digit"

var (
	errNoGraph  = failed("no such graph")
	errBadLogin = failed("wrong user name or password")
)

func (c *call) protocolVersion() error {
	c.reply += " " + protocol.Version
	return nil
}

func (c *call) listExtensions() error {
	c.rows().line(protocol.Extension)
	return nil
}

func (c *call) authorize() error {
	user, password, paired := strings.Cut(c.words[1], ":")
	switch {
	case c.isHTTP:
		return failed("HTTP is always at level read")
	case c.words[0] != "password" || !paired || strings.Contains(password, ":"):
		return c.command.misused()
	}
	ownerPassword := c.server.options.OwnerPassword
	level, isOwner := accounts.Admin, user == OwnerUser && ownerPassword != ""
	var ok bool
	if isOwner {
		ok = subtle.ConstantTimeCompare([]byte(password), []byte(ownerPassword)) == 1
	} else {
		select {
		case c.server.logins <- struct{}{}:
			defer func() { <-c.server.logins }()
		case <-c.ctx.Done():
			return c.ctx.Err()
		}
		level, ok = c.server.accounts.Authorize(user, password)
	}
	if !ok {
		return errBadLogin
	}
	c.owner = isOwner
	c.level.Store(int32(level))
	c.reply += " access level: " + level.String()
	return nil
}

func (c *call) createGraph() error {
	if !protocol.ValidName(c.words[0]) {
		return failed(nameRule)
	}
	return c.server.store.Create(c.ctx, c.words[0])
}

func (c *call) useGraph() error {
	g := c.server.store.Get(c.words[0])
	if g == nil {
		return errNoGraph
	}
	c.graph.Store(g)
	return nil
}

func (c *call) dropGraph() error {
	if c.target = c.server.store.Get(c.words[0]); c.target != nil {
		if err := c.target.Drop(c.ctx); !errors.Is(err, store.ErrDropped) {
			return err
		}
	}
	return &refusal{head: protocol.None, text: errNoGraph.text}
}

func (c *call) dropSelected() error {
	if c.target = c.selected(); c.target == nil {
		return failed("no graph is selected")
	}
	return c.target.Drop(c.ctx)
}

func (c *call) listGraphs() error {
	for _, g := range c.server.store.Graphs() {
		c.rows().line(g.Name())
	}
	return nil
}

func (c *call) sessionInfo() error {
	about, g := c.session, c.selected()
	if len(c.words) > 0 && (g == nil || g.Name() != c.words[0]) {
		if g = c.server.store.Get(c.words[0]); g == nil {
			return errNoGraph
		}
		if about = c.server.sessionOn(g); about == nil {
			return failed("no connection uses this graph")
		}
	}
	name := "None"
	if g != nil {
		name = g.Name()
	}
	c.rows().line("ConnectedGraph,", name)
	c.rows().line("AccessLevel,", about.accessLevel().String())
	return nil
}

func (c *call) serverStats() error {
	c.figure("NCores", int64(len(c.server.store.Graphs())))
	c.figure("TotalLinesFromClients", c.server.lines.Load())
	return nil
}

// figure writes a row name,number.
func (c *call) figure(name string, number int64) {
	c.rows().line(name, ",", strconv.FormatInt(number, 10))
}

func (c *call) help() error {
	hasGraph := c.selected() != nil
	if len(c.words) == 0 {
		for _, command := range commands {
			if command.onServer || hasGraph {
				c.rows().line("# ", command.usage())
			}
		}
		if hasGraph {
			c.rows().line("# See also: help operators")
		} else {
			c.rows().line("# With a graph selected there are more.")
		}
		return nil
	}
	switch command := commandNamed(c.words[0]); {
	case command != nil && (command.onServer || hasGraph):
		c.rows().line("# ", command.usage())
		c.rows().line("# ", command.help)
		c.rows().line("# Needs access level ", command.level.String(), ".")
	case c.words[0] == "operators" && hasGraph:
		c.rows().line("# A && B lists the nodes in both, and A &&! B those only in A, ascending.")
		c.rows().line("# Each side is a traversal without depths, list-successors, list-predecessors, list-roots or list-leaves.")
	default:
		return failed("no such topic; those about graphs need one selected")
	}
	return nil
}

func (c *call) quit() error {
	c.reply += " bye."
	return errQuit
}
