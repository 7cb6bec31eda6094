package server

import (
	"context"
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
	method, login := c.words[0], c.words[1]
	user, password, paired := strings.Cut(login, ":")
	switch {
	case c.isHTTP:
		return failed("HTTP is always at level read")
	case method != "password" || !paired || strings.Contains(password, ":"):
		return c.command.usageError()
	}
	level, err := c.server.checkLogin(c.ctx, user, password)
	if err != nil {
		return err
	}
	c.isOwner = c.server.isOwnerName(user)
	c.level.Store(int32(level))
	c.reply += " access level: " + level.String()
	return nil
}

func (s *Server) isOwnerName(user string) bool {
	return user == OwnerUser && s.options.OwnerPassword != ""
}

// checkLogin returns the user's level, or errBadLogin.
func (s *Server) checkLogin(ctx context.Context, user, password string) (accounts.Level, error) {
	if s.isOwnerName(user) {
		if subtle.ConstantTimeCompare([]byte(password), []byte(s.options.OwnerPassword)) != 1 {
			return accounts.Read, errBadLogin
		}
		return accounts.Admin, nil
	}
	if err := s.hashing.Acquire(ctx, 1); err != nil {
		return accounts.Read, err
	}
	defer s.hashing.Release(1)
	level, ok := s.accounts.Authorize(user, password)
	if !ok {
		return accounts.Read, errBadLogin
	}
	return level, nil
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
	notFound := &refusal{head: protocol.None, text: errNoGraph.text}
	c.target = c.server.store.Get(c.words[0])
	if c.target == nil {
		return notFound
	}
	err := c.target.Drop(c.ctx)
	if errors.Is(err, store.ErrDropped) {
		return notFound
	}
	return err
}

func (c *call) dropSelected() error {
	c.target = c.selected()
	if c.target == nil {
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
	described := c.session
	g := c.selected()
	namesOtherGraph := len(c.words) > 0 && (g == nil || g.Name() != c.words[0])
	if namesOtherGraph {
		g = c.server.store.Get(c.words[0])
		if g == nil {
			return errNoGraph
		}
		described = c.server.sessionOn(g)
		if described == nil {
			return failed("no connection uses this graph")
		}
	}
	name := "None"
	if g != nil {
		name = g.Name()
	}
	c.rows().line("ConnectedGraph,", name)
	c.rows().line("AccessLevel,", described.accessLevel().String())
	return nil
}

func (c *call) serverStats() error {
	c.writeStat("NCores", int64(len(c.server.store.Graphs())))
	c.writeStat("TotalLinesFromClients", c.server.lines.Load())
	return nil
}

// writeStat writes a row name,number.
func (c *call) writeStat(name string, number int64) {
	c.rows().line(name, ",", strconv.FormatInt(number, 10))
}

func (c *call) help() error {
	hasGraph := c.selected() != nil
	if len(c.words) == 0 {
		c.listCommands(hasGraph)
		return nil
	}
	topic := c.words[0]
	command := commandNamed(topic)
	switch {
	case command != nil && (command.onServer || hasGraph):
		c.rows().line("# ", command.usage())
		c.rows().line("# ", command.help)
		c.rows().line("# Needs access level ", command.level.String(), ".")
	case topic == "operators" && hasGraph:
		c.rows().line("# A && B lists the nodes in both, and A &&! B those only in A, ascending.")
		c.rows().line("# Each side is a traversal without depths, " +
			"list-successors, list-predecessors, list-roots or list-leaves.")
	default:
		return failed("no such topic; those about graphs need one selected")
	}
	return nil
}

func (c *call) listCommands(hasGraph bool) {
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
}

func (c *call) quit() error {
	c.reply += " bye."
	return errQuit
}
