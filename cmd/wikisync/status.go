package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/state/status"
)

type statusCmd struct {
	Wiki     string `arg:"" optional:"" help:"Show only this wiki or subscriber."`
	JSON     bool   `name:"json" help:"Print JSON: by default, a list of the wikis."`
	Dispatch bool   `xor:"part" help:"Show only how far the Wikibase clients are behind."`
	Actors   bool   `xor:"part" help:"Show only the actors that sync no graph: Wikibase clients and subscribers."`
}

// Run prints the status.
func (c *statusCmd) Run(ctx context.Context, env *environment) error {
	response, err := env.ask(ctx, daemon.Request{Command: daemon.Status, Wiki: c.Wiki, WithActors: c.Actors || c.Dispatch || !c.JSON})
	if c.Actors {
		response.Statuses = nil
	}
	switch {
	case err != nil:
		return err
	case c.Dispatch && response.Dispatch == nil:
		return errors.New(cmp.Or(response.NoDispatch, "there is no such Wikibase client; see [wikibase] repo and clients"))
	case c.Dispatch && c.JSON:
		return printJSON(env.stdout, response.Dispatch)
	case c.Dispatch:
		printDispatch(env.stdout, *response.Dispatch)
		return nil
	case c.JSON && c.Actors:
		return printJSON(env.stdout, response.Actors)
	case c.JSON:
		if len(response.Statuses) == 0 {
			fmt.Fprint(env.stderr, env.hintAtConfiguration())
		}
		return printJSON(env.stdout, response.Statuses)
	case len(response.Statuses) > 0:
		if err := printStatuses(env.stdout, response.Statuses, time.Now()); err != nil || len(response.Actors) == 0 {
			return err
		}
		fmt.Fprintln(env.stdout)
	case len(response.Actors) > 0:
	case c.Actors:
		fmt.Fprintln(env.stdout, "There is no Wikibase client or subscriber to show.")
		return nil
	default:
		fmt.Fprintln(env.stdout, "No wiki is configured or has been synced yet.")
		fmt.Fprint(env.stdout, env.hintAtConfiguration())
		return nil
	}
	err = printActors(env.stdout, response.Actors, time.Now())
	if response.Dispatch != nil && len(response.Dispatch.Clients) > 0 {
		fmt.Fprintln(env.stdout)
		printDispatch(env.stdout, *response.Dispatch)
	}
	return err
}

func printJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func printStatuses(out io.Writer, statuses []status.Wiki, now time.Time) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WIKI\tGRAPH\tSTATE\tCONDITION\tLAG\tCURSOR\tARCS\tPENDING\tRESTARTS\tLAST AUDIT")
	var remarks []string
	supervised := false
	for _, s := range statuses {
		state, condition, lag, pending := s.State.String(), "-", "-", fmt.Sprint(s.Pending)
		arcs := s.Arcs
		if s.Import != nil {
			state, arcs = fmt.Sprintf("%s %d%%", state, 100*s.Import.Pages/max(s.Import.TotalPages, 1)), s.Import.Arcs
		}
		if s.LagSeconds != nil {
			lag = brief(time.Duration(*s.LagSeconds * float64(time.Second)))
		}
		if s.ReplicaLagUnknown {
			lag += " + unknown"
			remarks = append(remarks, s.Wiki+": its database is a replica whose lag is unknown; `wikisync check` says what to grant")
		}
		if s.Fanouts > 0 {
			pending += fmt.Sprintf(" +%d fan-outs", s.Fanouts)
		}
		if c := s.Condition; c != nil {
			condition = c.Reason
			remark := fmt.Sprintf("%s: %s (for %s", s.Wiki, c.Message, brief(now.Sub(c.Since)))
			if !c.NextTry.IsZero() && s.Supervised {
				remark += fmt.Sprintf(", %d attempts, next try in %s", c.Attempts, brief(c.NextTry.Sub(now)))
			}
			remarks = append(remarks, remark+")")
		}
		supervised = supervised || s.Supervised
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%d\t%s\t%d\t%s\n",
			printable(s.Wiki), s.Graph, state, condition, lag, s.Cursor, arcs, pending, s.Restarts, describeAudit(s, now))
	}
	if !supervised {
		remarks = append(remarks, "No daemon is keeping this up to date.")
	}
	err := table.Flush()
	for _, remark := range remarks {
		fmt.Fprint(out, "\n", printable(remark), "\n")
	}
	return err
}

func describeAudit(s status.Wiki, now time.Time) string {
	text := "never"
	if s.Audit.Finished != nil {
		text = fmt.Sprintf("%s ago, repaired %d", brief(now.Sub(*s.Audit.Finished)), s.Audit.Repaired)
	}
	switch {
	case s.Repairing:
		text += fmt.Sprintf("; repairing, at page %d", s.Audit.Position)
	case s.Audit.Running:
		text += fmt.Sprintf("; now at page %d", s.Audit.Position)
	}
	return text
}
