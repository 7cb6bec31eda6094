package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// The conditions of clients that come from their rows in the repo.
const (
	ReasonDisabled = "disabled"
	ReasonAhead    = "position ahead"
)

const (
	surveyInterval = 2 * time.Second
	// ReportTimeout keeps a repo that hangs from holding up those who ask how it stands.
	ReportTimeout = 5 * time.Second
	// listedSetAside is how many set-aside changes a report describes.
	listedSetAside = 100
)

// survey is a report, or why there is none.
type survey struct {
	report status.Dispatch
	err    error
}

// Watch keeps [Dispatcher.LastReport] fresh until Close.
func (d *Dispatcher) Watch() {
	d.background.Go(func() {
		for ok := true; ok; ok = parallel.Sleep(d.life, surveyInterval) == nil {
			report, err := d.Report(d.life)
			d.lastSurvey.Store(&survey{report, err})
		}
	})
}

// LastReport is what [Dispatcher.Report] returned a moment ago. It does not block.
func (d *Dispatcher) LastReport() (status.Dispatch, error) {
	if s := d.lastSurvey.Load(); s != nil {
		return s.report, s.err
	}
	return status.Dispatch{}, errors.New("the repo has not answered yet")
}

// Report reads from the repo how its clients stand, whichever instances serve them. It writes nothing.
func (d *Dispatcher) Report(ctx context.Context) (status.Dispatch, error) {
	limited, cancel := context.WithTimeout(ctx, ReportTimeout)
	defer cancel()
	report, err := d.report(limited)
	if err != nil && ctx.Err() == nil && limited.Err() != nil {
		err = trouble.Errorf(trouble.DatabaseUnreachable, "the database of the repo %s did not answer within %v", d.settings.Repo, ReportTimeout)
	}
	return report, err
}

func (d *Dispatcher) report(ctx context.Context) (report status.Dispatch, err error) {
	report = status.Dispatch{Repo: d.settings.Repo, Clients: []status.Client{}}
	if _, err := d.repo.CheckFormat(ctx); err != nil {
		return report, err
	}
	// The positions come first, so that none is beyond the head for having moved since.
	standings, err := d.repo.Standings(ctx)
	if err != nil {
		return report, err
	}
	extent, err := d.repo.Extent(ctx)
	if err != nil {
		return report, err
	}
	var positions []uint64
	for _, m := range d.members {
		positions = append(positions, standings[m.site].Seen)
	}
	backlogs, err := d.repo.Backlogs(ctx, positions, extent.Head)
	if err != nil {
		return report, err
	}
	now, err := d.repo.Now(ctx)
	if err != nil {
		return report, err
	}
	var lags []status.Lag
	for _, m := range d.members {
		standing := standings[m.site]
		c := m.describe(standing, backlogs[standing.Seen], extent, now)
		if report.Clients = append(report.Clients, c); !standing.Disabled {
			lags = append(lags, c.Lag)
		}
	}
	slices.SortFunc(report.Clients, func(a, b status.Client) int { return cmp.Compare(a.Wiki, b.Wiki) })
	report.Head = extent.Head
	if report.Median, report.Worst = summarize(lags); d.settings.MaxLagFactor > 0 {
		report.MaxLag = new(report.Median.Seconds / d.settings.MaxLagFactor)
	}
	report.SetAside, report.SetAsideCount, err = d.setAside(ctx)
	return report, err
}

func (m *member) describe(standing repo.Standing, backlog repo.Backlog, extent repo.Extent, now time.Time) status.Client {
	c := status.Client{Wiki: m.name, Site: m.site, Position: standing.Seen, Lag: status.Lag{Changes: backlog.Changes}}
	if m.wiki != nil {
		c.Mode = m.wiki.Settings.Mode
	}
	if !backlog.Oldest.IsZero() {
		c.Lag.Seconds = max(now.Sub(backlog.Oldest).Seconds(), 0)
	}
	if !standing.Touched.IsZero() {
		c.Served = &standing.Touched
	}
	switch own := m.record.Load().Condition; {
	case standing.Disabled:
		c.Condition = &fsm.Condition{Reason: ReasonDisabled, Message: "chd_disabled is set, so changes are pruned without waiting for this client"}
	case standing.Paused:
		c.Condition = &fsm.Condition{Reason: fsm.ReasonPaused, Message: "paused by an operator"}
	case standing.Seen > extent.Issued:
		c.Condition = &fsm.Condition{Reason: ReasonAhead, Message: fmt.Sprintf(
			"chd_seen is beyond the last id that wb_changes has given out, so new changes are missed; set it to %d or less", extent.Issued)}
	case own != nil:
		c.Condition = own
	case m.broken != nil:
		c.Condition = conditionOf(m.broken)
	case backlog.Changes > 0:
		c.Condition = standing.Trouble
	}
	return c
}

func conditionOf(err error) *fsm.Condition {
	return &fsm.Condition{Reason: trouble.Reason(err), Message: err.Error()}
}

// summarize takes as the median, of two in the middle, the less lagged, as Wikibase does.
func summarize(lags []status.Lag) (median, worst status.Lag) {
	if len(lags) == 0 {
		return median, worst
	}
	slices.SortFunc(lags, func(a, b status.Lag) int { return cmp.Compare(b.Changes, a.Changes) })
	return lags[len(lags)/2], lags[0]
}

func (d *Dispatcher) setAside(ctx context.Context) (listed []status.SetAside, count int, _ error) {
	ids, err := d.repo.SetAsideIDs(ctx)
	if err != nil {
		return nil, 0, err
	}
	first := ids[:min(len(ids), listedSetAside)]
	changes, err := d.repo.ChangesByID(ctx, first)
	listed = []status.SetAside{}
	for _, c := range changes {
		entry := status.SetAside{ID: c.ID}
		if c.Entity == "" {
			entry.Fault = c.Fault
		}
		listed = append(listed, entry)
	}
	return listed, len(ids) - len(first) + len(listed), err
}

// Actors describes the clients' actors by a report, or by the failure to get one.
func (d *Dispatcher) Actors(report status.Dispatch, failure error) []status.Actor {
	all := make([]status.Actor, 0, len(d.members))
	if failure != nil {
		for _, m := range d.members {
			record := m.record.Load()
			all = append(all, status.Actor{Kind: Kind, Name: m.name, Condition: cmp.Or(record.Condition, conditionOf(failure)), Restarts: record.Restarts})
		}
		return all
	}
	for _, c := range report.Clients {
		a := status.Actor{
			Kind: Kind, Name: c.Wiki, State: fsm.Synced, Condition: c.Condition, LagSeconds: &c.Lag.Seconds, Position: c.Position,
			Pending: int64(c.Lag.Changes), SetAside: int64(report.SetAsideCount), Restarts: d.byName[c.Wiki].record.Load().Restarts,
		}
		if a.Pending > 0 {
			a.State = fsm.Updating
		}
		all = append(all, a)
	}
	return all
}
