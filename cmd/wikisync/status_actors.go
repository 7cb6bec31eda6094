package main

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
)

func printActors(out io.Writer, actors []status.Actor, now time.Time) error {
	table := newTable(out)
	fmt.Fprintln(table, "NAME\tKIND\tSTATE\tCONDITION\tLAG\tPOSITION\tPENDING\tSET ASIDE\tRESTARTS")
	for _, a := range actors {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%d\t%d\t%d\n",
			printable(a.Name), a.Kind, a.State, conditionCell(a.Condition), lagCell(a.LagSeconds),
			a.Position, a.Pending, a.SetAside, a.Restarts)
	}
	err := table.Flush()
	printConditions(out, actors, now)
	return err
}

// printConditions prints each message once, since one cause, such as a server that is down,
// may trouble hundreds of actors.
func printConditions(out io.Writer, actors []status.Actor, now time.Time) {
	var messages []string
	troubled := map[string][]status.Actor{}
	for _, actor := range actors {
		if actor.Condition == nil {
			continue
		}
		message := actor.Condition.Message
		if troubled[message] == nil {
			messages = append(messages, message)
		}
		troubled[message] = append(troubled[message], actor)
	}
	for _, message := range messages {
		first := troubled[message][0]
		remark := first.Name
		if others := len(troubled[message]) - 1; others > 0 {
			remark += fmt.Sprintf(" and %d more", others)
		}
		remark += ": " + message
		if since := first.Condition.Since; !since.IsZero() {
			remark += fmt.Sprintf(" (for %s)", brief(now.Sub(since)))
		}
		printRemark(out, remark)
	}
}

func printDispatch(out io.Writer, d status.Dispatch) {
	fmt.Fprintf(out, "Dispatch lag behind %s: median %s and %s, worst %s and %s", printable(d.Repo),
		countChanges(int64(d.Median.Changes)), briefSeconds(d.Median.Seconds),
		countChanges(int64(d.Worst.Changes)), briefSeconds(d.Worst.Seconds))
	if d.MaxLag != nil {
		fmt.Fprintf(out, "; maxlag %.2f", *d.MaxLag)
	}
	fmt.Fprintln(out)
	for _, warning := range d.Warnings {
		printRemark(out, "Warning for "+warning.Wiki+": "+warning.Message)
	}
	if d.SetAsideCount == 0 {
		return
	}
	fmt.Fprintf(out, "\n%s set aside; mend or delete the rows of wb_changes, then run `wikisync dispatch --retry`:\n",
		countChanges(int64(d.SetAsideCount)))
	for _, c := range d.SetAside {
		fmt.Fprintf(out, "  change %d: %s\n", c.ID, cmp.Or(c.Fault, "mended"))
	}
}

func countChanges(n int64) string {
	if n == 1 {
		return "1 change"
	}
	return fmt.Sprintf("%d changes", n)
}
