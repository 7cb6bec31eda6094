package server

import (
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func (c *call) addArcs() error { return c.target.Add(c.ctx, c.list) }

func (c *call) removeArcs() error {
	return c.target.Edit(c.ctx, func(g *graph.Graph) (graph.Change, error) {
		return g.PlanRemove(c.ctx, c.list)
	})
}

func (c *call) replacePredecessors() error {
	// An arc without a parent names the child, which thus loses its parents even if there are no rows.
	c.list.Add(arc.Arc{Child: c.numbers[0]})
	return c.replaceMany()
}

func (c *call) replaceMany() error {
	return c.target.Edit(c.ctx, func(g *graph.Graph) (graph.Change, error) {
		return g.PlanPredecessors(c.ctx, c.list)
	})
}

func (c *call) replaceSuccessors() error {
	return c.target.Edit(c.ctx, func(g *graph.Graph) (graph.Change, error) {
		return g.PlanSuccessors(c.ctx, c.numbers[0], c.list)
	})
}

func (c *call) clear() error { return c.target.Clear(c.ctx) }

func (c *call) setMeta() error {
	name, value := c.words[0], c.words[1]
	if refused := checkMeta(name, value); refused != nil {
		return refused
	}
	return c.target.SetMeta(c.ctx, name, value)
}

// checkMeta refuses what could not be sent back in a reply, or set again by a command.
func checkMeta(name, value string) *refusal {
	isOneWord := value != "" && !strings.ContainsAny(value, blanks+",<>")
	switch {
	case !protocol.ValidName(name):
		return failed(nameRule)
	case !isOneWord || strings.HasSuffix(value, ":") || isOperator(value):
		return failed("a value is one word without a comma, < or >, and does not end in a colon")
	case len(name)+len(value) > MaxLine-len(dumpMeta+dumpEquals+"\n"):
		return failed("the value is too long for a line of a dump")
	}
	return nil
}

func (c *call) removeMeta() error { return c.target.RemoveMeta(c.ctx, c.words[0]) }

func (c *call) beginImport() error { return c.target.BeginImport(c.ctx) }

func (c *call) importArcs() error { return c.target.Stage(c.ctx, c.list) }

func (c *call) commitImport() error { return c.target.CommitImport(c.ctx) }

func (c *call) abortImport() error { return c.target.AbortImport(c.ctx) }
