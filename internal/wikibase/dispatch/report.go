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
	reportInterval = 2 * time.Second
	// ReportTimeout keeps a repo that hangs from holding up those who ask how it stands.
	ReportTimeout = 5 * time.Second
	// listedSetAside is how many set-aside changes a report describes.
	listedSetAside = 100
)

// reportResult is a report, or why there is none.
type reportResult struct {
	report status.Dispatch
	err    error
}

// Watch keeps [Dispatcher.LastReport] fresh until Close.
func (d *Dispatcher) Watch() {
	d.background.Go(func() {
		for {
			report, err := d.Report(d.ctx)
			d.lastReport.Store(&reportResult{report: report, err: err})
			if err := parallel.Sleep(d.ctx, reportInterval); err != nil {
				return
			}
		}
	})
}

// LastReport is what [Dispatcher.Report] returned a moment ago. It does not block.
func (d *Dispatcher) LastReport() (status.Dispatch, error) {
	if last := d.lastReport.Load(); last != nil {
		return last.report, last.err
	}
	return status.Dispatch{}, errors.New("the repo has not answered yet")
}

// Report reads from the repo how its clients stand, whichever instances serve them. It writes nothing.
func (d *Dispatcher) Report(ctx context.Context) (status.Dispatch, error) {
	limited, cancel := context.WithTimeout(ctx, ReportTimeout)
	defer cancel()
	report, err := d.report(limited)
	if err != nil && ctx.Err() == nil && limited.Err() != nil {
		err = trouble.Errorf(trouble.DatabaseUnreachable,
			"the database of the repo %s did not answer within %v", d.settings.Repo, ReportTimeout)
	}
	if err == nil {
		report.Warnings = d.recentWarnings(limited)
	}
	return report, err
}

func (d *Dispatcher) report(ctx context.Context) (status.Dispatch, error) {
	report := status.Dispatch{Repo: d.settings.Repo, Clients: []status.Client{}}
	if _, err := d.repo.CheckFormat(ctx); err != nil {
		return report, err
	}
	// The positions come first, so that none is beyond the head for having moved since.
	rows, err := d.repo.ClientRows(ctx)
	if err != nil {
		return report, err
	}
	extent, err := d.repo.Extent(ctx)
	if err != nil {
		return report, err
	}
	var positions []uint64
	for _, c := range d.clients {
		positions = append(positions, rows[c.site].Seen)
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
	for _, c := range d.clients {
		row := rows[c.site]
		described := c.describe(row, backlogs[row.Seen], extent, now)
		report.Clients = append(report.Clients, described)
		if !row.Disabled {
			lags = append(lags, described.Lag)
		}
	}
	slices.SortFunc(report.Clients, func(a, b status.Client) int { return cmp.Compare(a.Wiki, b.Wiki) })
	report.Head = extent.Head
	report.Median, report.Worst = summarize(lags)
	if d.settings.MaxLagFactor > 0 {
		report.MaxLag = new(report.Median.Seconds / d.settings.MaxLagFactor)
	}
	report.SetAside, report.SetAsideCount, err = d.listSetAside(ctx)
	return report, err
}

func (c *clientWiki) describe(
	row repo.ClientRow, backlog repo.Backlog, extent repo.Extent, now time.Time,
) status.Client {
	described := status.Client{
		Wiki:      c.name,
		Site:      c.site,
		Position:  row.Seen,
		Lag:       status.Lag{Changes: backlog.Changes},
		Condition: c.condition(row, backlog, extent),
	}
	if c.wiki != nil {
		described.Mode = c.wiki.Settings.Mode
	}
	if !backlog.Oldest.IsZero() {
		described.Lag.Seconds = max(now.Sub(backlog.Oldest).Seconds(), 0)
	}
	if !row.Touched.IsZero() {
		described.Served = &row.Touched
	}
	return described
}

// condition returns what keeps the client from advancing, or nil.
func (c *clientWiki) condition(row repo.ClientRow, backlog repo.Backlog, extent repo.Extent) *fsm.Condition {
	own := c.record.Load().Condition
	switch {
	case row.Disabled:
		return &fsm.Condition{
			Reason:  ReasonDisabled,
			Message: "chd_disabled is set, so changes are pruned without waiting for this client",
		}
	case row.Paused:
		return &fsm.Condition{Reason: fsm.ReasonPaused, Message: "paused by an operator"}
	case row.Seen > extent.Issued:
		return &fsm.Condition{
			Reason: ReasonAhead,
			Message: fmt.Sprintf("chd_seen is beyond the last id that wb_changes has given out, "+
				"so new changes are missed; set it to %d or less", extent.Issued),
		}
	case own != nil:
		return own
	case c.broken != nil:
		return conditionOf(c.broken)
	case backlog.Changes > 0:
		return row.Trouble
	default:
		return nil
	}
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

func (d *Dispatcher) listSetAside(ctx context.Context) (listed []status.SetAside, count int, _ error) {
	ids, err := d.repo.SetAsideIDs(ctx)
	if err != nil {
		return nil, 0, err
	}
	first := ids[:min(len(ids), listedSetAside)]
	changes, err := d.repo.ChangesByID(ctx, first)
	if err != nil {
		return nil, 0, err
	}
	listed = []status.SetAside{}
	for _, c := range changes {
		entry := status.SetAside{ID: c.ID}
		if c.Entity == "" {
			entry.Fault = c.Fault
		}
		listed = append(listed, entry)
	}
	deleted := len(first) - len(listed)
	return listed, len(ids) - deleted, nil
}

// Actors describes the clients' actors by a report, or by the failure to get one.
func (d *Dispatcher) Actors(report status.Dispatch, failure error) []status.Actor {
	all := make([]status.Actor, 0, len(d.clients))
	if failure != nil {
		for _, c := range d.clients {
			record := c.record.Load()
			all = append(all, status.Actor{
				Kind:      Kind,
				Name:      c.name,
				Condition: cmp.Or(record.Condition, conditionOf(failure)),
				Restarts:  record.Restarts,
			})
		}
		return all
	}
	for _, c := range report.Clients {
		actor := status.Actor{
			Kind:       Kind,
			Name:       c.Wiki,
			State:      fsm.Synced,
			Condition:  c.Condition,
			LagSeconds: &c.Lag.Seconds,
			Position:   c.Position,
			Pending:    int64(c.Lag.Changes),
			SetAside:   int64(report.SetAsideCount),
			Restarts:   d.byName[c.Wiki].record.Load().Restarts,
		}
		if actor.Pending > 0 {
			actor.State = fsm.Updating
		}
		all = append(all, actor)
	}
	return all
}
