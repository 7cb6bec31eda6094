package main

import (
	"fmt"
	"io"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
)

func printStatuses(out io.Writer, statuses []status.Wiki, now time.Time) error {
	table := newTable(out)
	fmt.Fprintln(table, "WIKI\tGRAPH\tSTATE\tCONDITION\tLAG\tCURSOR\tARCS\tPENDING\tRESTARTS\tLAST AUDIT")
	var remarks []string
	supervised := false
	for _, wiki := range statuses {
		printWikiRow(table, wiki, now)
		remarks = append(remarks, remarksOn(wiki, now)...)
		supervised = supervised || wiki.Supervised
	}
	if !supervised {
		remarks = append(remarks, "No daemon is keeping this up to date.")
	}
	err := table.Flush()
	for _, remark := range remarks {
		printRemark(out, remark)
	}
	return err
}

func printWikiRow(table io.Writer, wiki status.Wiki, now time.Time) {
	state := wiki.State.String()
	arcs := wiki.Arcs
	if wiki.Import != nil {
		percent := 100 * wiki.Import.Pages / max(wiki.Import.TotalPages, 1)
		state = fmt.Sprintf("%s %d%%", state, percent)
		if wiki.Import.Listed > 0 {
			state = fmt.Sprintf("%s (%s)", wiki.State, describeListing(*wiki.Import))
		}
		arcs = wiki.Import.Arcs
	}
	if wiki.Dump.IsBeingRead() {
		state = fmt.Sprintf("%s (%s)", wiki.State, describeReading(*wiki.Dump))
	}
	lag := lagCell(wiki.LagSeconds)
	if wiki.ReplicaLagUnknown {
		lag += " + unknown"
	}
	pending := fmt.Sprint(wiki.Pending)
	if wiki.Fanouts > 0 {
		pending += fmt.Sprintf(" +%d fan-outs", wiki.Fanouts)
	}
	fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%d\t%d\t%s\t%d\t%s\n",
		printable(wiki.Wiki), wiki.Graph, state, conditionCell(wiki.Condition), lag,
		wiki.Cursor, arcs, pending, wiki.Restarts, describeAudit(wiki, now))
}

// remarksOn returns what there is to say of a wiki that does not fit in its row.
func remarksOn(wiki status.Wiki, now time.Time) []string {
	var remarks []string
	if wiki.ReplicaLagUnknown {
		remarks = append(remarks,
			wiki.Wiki+": its database is a replica whose lag is unknown; `wikisync check` says what to grant")
	}
	if c := wiki.Condition; c != nil {
		remark := fmt.Sprintf("%s: %s (for %s", wiki.Wiki, c.Message, brief(now.Sub(c.Since)))
		if !c.NextTry.IsZero() && wiki.Supervised {
			remark += fmt.Sprintf(", %d attempts, next try in %s", c.Attempts, brief(c.NextTry.Sub(now)))
		}
		remarks = append(remarks, remark+")")
	}
	return remarks
}

func describeAudit(wiki status.Wiki, now time.Time) string {
	text := "never"
	if wiki.Audit.Finished != nil {
		text = fmt.Sprintf("%s ago, repaired %d", brief(now.Sub(*wiki.Audit.Finished)), wiki.Audit.Repaired)
	}
	switch {
	case wiki.Repairing:
		text += fmt.Sprintf("; repairing, at page %d", wiki.Audit.Position)
	case wiki.Audit.Running:
		text += fmt.Sprintf("; now at page %d", wiki.Audit.Position)
	}
	return text
}
