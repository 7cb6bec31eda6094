package main

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
)

func printActors(out io.Writer, actors []status.Actor, now time.Time) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tKIND\tSTATE\tCONDITION\tLAG\tPOSITION\tPENDING\tSET ASIDE\tRESTARTS")
	// One cause, such as a server that is down, may trouble hundreds of actors.
	var messages []string
	troubled := map[string][]status.Actor{}
	for _, a := range actors {
		condition, lag := "-", "-"
		if a.LagSeconds != nil {
			lag = briefSeconds(*a.LagSeconds)
		}
		if c := a.Condition; c != nil {
			if condition = c.Reason; troubled[c.Message] == nil {
				messages = append(messages, c.Message)
			}
			troubled[c.Message] = append(troubled[c.Message], a)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%d\t%d\t%d\n",
			printable(a.Name), a.Kind, a.State, printable(condition), lag, a.Position, a.Pending, a.SetAside, a.Restarts)
	}
	err := table.Flush()
	for _, message := range messages {
		first := troubled[message][0]
		remark := first.Name
		if others := len(troubled[message]) - 1; others > 0 {
			remark += fmt.Sprintf(" and %d more", others)
		}
		if remark += ": " + message; !first.Condition.Since.IsZero() {
			remark += fmt.Sprintf(" (for %s)", brief(now.Sub(first.Condition.Since)))
		}
		fmt.Fprint(out, "\n", printable(remark), "\n")
	}
	return err
}

func briefSeconds(seconds float64) string {
	return brief(time.Duration(seconds * float64(time.Second)))
}

func printDispatch(out io.Writer, d status.Dispatch) {
	fmt.Fprintf(out, "Dispatch lag behind %s: median %s and %s, worst %s and %s", printable(d.Repo),
		countChanges(int64(d.Median.Changes)), briefSeconds(d.Median.Seconds), countChanges(int64(d.Worst.Changes)), briefSeconds(d.Worst.Seconds))
	if d.MaxLag != nil {
		fmt.Fprintf(out, "; maxlag %.2f", *d.MaxLag)
	}
	fmt.Fprintln(out)
	if d.SetAsideCount == 0 {
		return
	}
	fmt.Fprintf(out, "\n%s set aside; mend or delete the rows of wb_changes, then run `wikisync dispatch --retry`:\n", countChanges(int64(d.SetAsideCount)))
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
