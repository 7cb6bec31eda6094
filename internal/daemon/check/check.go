package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
)

// checksAtATime is how many wikis are checked together.
const checksAtATime = 32

// Verdict is how a check came out.
type Verdict string

// The verdicts. What is noted does not keep the daemon from working.
const (
	Passed Verdict = "ok"
	Noted  Verdict = "note"
	Failed Verdict = "FAIL"
)

// Finding is the outcome of one check. Unless it has passed, the text says how to mend it.
type Finding struct {
	Verdict       Verdict
	Subject, Text string
}

func finding(subject, success string, err error) Finding {
	if err != nil {
		return Finding{Failed, subject, err.Error()}
	}
	return Finding{Passed, subject, success}
}

// checkup is a run of [Check]. Its daemon has an empty state, and never opens the embedded server.
type checkup struct {
	*Daemon
	// running says that another process has the state folder, and stored is what that holds.
	running bool
	stored  []status.Wiki
	// silent remembers the hosts that do not answer, so that a thousand wikis need not each wait for one.
	silent sync.Map
}

// Check tries everything that the configuration names, and reports in a fixed order.
// It changes nothing, and works whether or not the daemon runs.
func Check(ctx context.Context, opts Options, sel farm.Selection, report func(Finding)) (err error) {
	d, err := open(opts, true)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(ctx.Err(), errors.Join(err, d.Close())) }()
	c := &checkup{Daemon: d}
	report(Finding{Passed, "configuration", cmp.Or(opts.Config.File, "no file, so the defaults")})
	members, listErr := c.list(ctx, sel, report)
	for _, f := range c.checkThisHost(members) {
		report(f)
	}
	if listErr != nil {
		report(finding("list of wikis", "", listErr))
		sel = farm.Selection{}
	}
	for _, note := range settingsNotes(opts.Config, sel, members) {
		report(note)
	}

	findings := make([][]Finding, len(members))
	var checking errgroup.Group
	checking.SetLimit(checksAtATime)
	for i, m := range members {
		checking.Go(func() error {
			findings[i] = c.checkWiki(ctx, m)
			return nil
		})
	}
	_ = checking.Wait()
	findings = append(findings, c.checkPlaces(members), c.checkAccess(members), d.checkReceiver(ctx))
	for _, s := range d.allServices() {
		findings = append(findings, s.Check(ctx))
	}
	for _, f := range slices.Concat(findings...) {
		if ctx.Err() == nil {
			report(f)
		}
	}
	return nil
}

// list reads the state, and then the list of wikis.
func (c *checkup) list(ctx context.Context, sel farm.Selection, report func(Finding)) ([]farm.Member, error) {
	session := &Session{Options: c.Options}
	response, err := session.Execute(ctx, Request{Command: Status})
	c.running, c.stored = err == nil && session.daemon() == nil, response.Statuses
	if err = cmp.Or(err, session.Close()); err != nil {
		report(finding("state", "", err))
	}
	if sel.From == farm.FromGraphs && c.Config.GraphServ.Host == "" && !c.Config.GraphServ.Colocated {
		for _, w := range c.stored {
			sel.Names = append(sel.Names, w.Wiki)
		}
		if sel.From = ""; len(sel.Names) == 0 && sel.ListFile == "" {
			return nil, nil
		}
	}
	if len(c.Config.Receive.Wikis) > 0 && syncsNoGraph(c.Config, sel) {
		return nil, nil
	}
	return c.listWikis(ctx, c.Config, sel)
}

func (c *checkup) checkWiki(ctx context.Context, m farm.Member) (findings []Finding) {
	if m.Err != nil {
		return []Finding{finding(m.Name+", settings", "", m.Err)}
	}
	var found sqlwiki.Examination
	err := c.unlessSilent(sqlwiki.Address(m.Tables()), func() (err error) {
		found, err = c.databases.Source(m.Tables()).Examine(ctx)
		return err
	})
	findings = append(findings, finding(m.Name+", database", found.Summary, err))
	for _, note := range found.Notes {
		findings = append(findings, Finding{Noted, m.Name + ", database", note})
	}
	var summary string
	err = c.unlessSilent(addressOf(m.GraphServ), func() (err error) {
		summary, err = c.checkGraph(ctx, m)
		return err
	})
	findings = append(findings, finding(m.Name+", graph", summary, err))
	if w := c.storedOf(m); w.Condition != nil && w.Condition.Reason == fsm.ReasonHeld {
		findings = append(findings, Finding{Failed, m.Name + ", held", w.Condition.Message})
	} else if w.Condition != nil && w.Condition.Reason == fsm.ReasonPaused {
		findings = append(findings, Finding{Noted, m.Name + ", paused", "`wikisync resume " + m.Name + "` lets it go on"})
	}
	return findings
}

func (c *checkup) unlessSilent(address string, try func() error) error {
	if err, isSilent := c.silent.Load(address); isSilent {
		return err.(error)
	}
	err := try()
	if reason := trouble.Reason(err); reason == trouble.DatabaseUnreachable || reason == trouble.GraphUnreachable {
		c.silent.Store(address, err)
	}
	return err
}

func (c *checkup) storedOf(m farm.Member) status.Wiki {
	for _, w := range c.stored {
		if w.Wiki == m.Name && w.Graph == m.Graph {
			return w
		}
	}
	return status.Wiki{}
}

func (c *checkup) checkGraph(ctx context.Context, m farm.Member) (summary string, _ error) {
	if embeds(m) {
		if w := c.storedOf(m); w.LagSeconds != nil {
			return fmt.Sprintf("%s on the embedded server, %d arcs", m.Graph, w.Arcs), nil
		}
		return m.Graph + " on the embedded server, not yet imported", nil
	}
	graphs, err := c.graphs.client(m.GraphServ)
	if err != nil {
		return "", err
	}
	place := m.Graph + " at " + addressOf(m.GraphServ)
	switch info, err := graphs.Graph(m.Graph).Info(ctx); {
	case errors.Is(err, client.ErrNoGraph) && m.CreateGraph:
		return place + " will be created", graphs.RequireLevel(ctx, client.Admin, "create graphs")
	case err != nil:
		return "", err
	default:
		err = cmp.Or(graphs.RequireLevel(ctx, client.Write, "write arcs"), syncer.CheckClaim(info, keyOf(m.Wiki), c.owner))
		return fmt.Sprintf("%s, %d arcs", place, info.Arcs), err
	}
}

// checkPlaces finds wikis that are aimed at one graph.
func (c *checkup) checkPlaces(members []farm.Member) (findings []Finding) {
	first := map[graphPlace]string{}
	for _, m := range members {
		if other, taken := first[placeOf(m.Wiki)]; taken && m.Err == nil {
			findings = append(findings, Finding{Failed, m.Name + ", graph", fmt.Sprintf("%s is also the graph of %s; set graph in [wiki.%s]", m.Graph, other, m.Name)})
		} else if m.Err == nil {
			first[placeOf(m.Wiki)] = m.Name
		}
	}
	return findings
}
