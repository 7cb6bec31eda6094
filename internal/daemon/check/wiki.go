package check

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/graphs"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
)

func (c *checker) checkWiki(ctx context.Context, m farm.Member) []status.Finding {
	if m.Err != nil {
		return []status.Finding{status.Fail(m.Name+", settings", m.Err.Error())}
	}
	findings := c.checkSource(ctx, m)
	hasFailed := func(f status.Finding) bool { return f.Verdict == status.Failed }
	if !slices.ContainsFunc(findings, hasFailed) {
		findings = append(findings, c.checkRoom(ctx, m)...)
	}
	var summary string
	err := c.unlessSilent(graphs.Address(m.GraphServ), func() (err error) {
		summary, err = c.checkGraph(ctx, m)
		return err
	})
	findings = append(findings, status.Outcome(m.Name+", graph", summary, err))

	condition := c.storedOf(m).Condition
	switch {
	case condition == nil:
	case condition.Reason == fsm.ReasonHeld:
		findings = append(findings, status.Fail(m.Name+", held", condition.Message))
	case condition.Reason == fsm.ReasonPaused:
		findings = append(findings, status.Note(m.Name+", paused", "`wikisync resume "+m.Name+"` lets it go on"))
	}
	return findings
}

func (c *checker) checkSource(ctx context.Context, m farm.Member) []status.Finding {
	var findings []status.Finding
	if m.Dump.Place != "" {
		findings = append(findings, checkDump(ctx, m))
	}
	switch m.Source {
	case config.FromDump:
		return findings
	case config.FromAPI:
		return append(findings, c.checkAPI(ctx, m)...)
	default:
		return c.checkDatabase(ctx, m)
	}
}

func (c *checker) checkDatabase(ctx context.Context, m farm.Member) []status.Finding {
	var found sqlwiki.Examination
	err := c.unlessSilent(sqlwiki.Address(m.Tables()), func() (err error) {
		found, err = c.Databases.Source(m.Tables()).Examine(ctx)
		return err
	})
	subject := m.Name + ", database"
	findings := []status.Finding{status.Outcome(subject, found.Summary, err)}
	for _, note := range found.Notes {
		findings = append(findings, status.Note(subject, note))
	}
	return findings
}

// unlessSilent tries a host, unless it has already failed to answer.
func (c *checker) unlessSilent(address string, try func() error) error {
	if err, isSilent := c.silent.Load(address); isSilent {
		return err.(error)
	}
	err := try()
	if reason := trouble.Reason(err); reason == trouble.DatabaseUnreachable || reason == trouble.GraphUnreachable {
		c.silent.Store(address, err)
	}
	return err
}

func (c *checker) storedOf(m farm.Member) status.Wiki {
	for _, w := range c.Stored {
		if w.Wiki == m.Name && w.Graph == m.Graph {
			return w
		}
	}
	return status.Wiki{}
}

func (c *checker) checkGraph(ctx context.Context, m farm.Member) (summary string, _ error) {
	if m.IsEmbedded() {
		if w := c.storedOf(m); w.LagSeconds != nil {
			return fmt.Sprintf("%s on the embedded server, %d arcs", m.Graph, w.Arcs), nil
		}
		return m.Graph + " on the embedded server, not yet imported", nil
	}
	server, err := c.Graphs.Client(m.GraphServ)
	if err != nil {
		return "", err
	}
	place := m.Graph + " at " + graphs.Address(m.GraphServ)
	info, err := server.Graph(m.Graph).Info(ctx)
	if errors.Is(err, client.ErrNoGraph) && m.CreateGraph {
		return place + " will be created", server.RequireLevel(ctx, client.Admin, "create graphs")
	}
	if err != nil {
		return "", err
	}
	if err := server.RequireLevel(ctx, client.Write, "write arcs"); err != nil {
		return "", err
	}
	return fmt.Sprintf("%s, %d arcs", place, info.Arcs), syncer.CheckClaim(info, m.Key(), c.Owner)
}

// checkPlaces finds wikis that are aimed at one graph.
func checkPlaces(members []farm.Member) (findings []status.Finding) {
	first := map[graphs.Place]string{}
	for _, m := range members {
		if m.Err != nil {
			continue
		}
		other, taken := first[graphs.PlaceOf(m.Wiki)]
		if !taken {
			first[graphs.PlaceOf(m.Wiki)] = m.Name
			continue
		}
		text := fmt.Sprintf("%s is also the graph of %s; set graph in [wiki.%s]", m.Graph, other, m.Name)
		findings = append(findings, status.Fail(m.Name+", graph", text))
	}
	return findings
}
