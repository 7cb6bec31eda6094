package main

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/wikisync/wikisync/fsm"
)

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

func lagCell(seconds *float64) string {
	if seconds == nil {
		return "-"
	}
	return briefSeconds(*seconds)
}

func conditionCell(condition *fsm.Condition) string {
	if condition == nil {
		return "-"
	}
	return printable(condition.Reason)
}

// printRemark prints a paragraph below a table.
func printRemark(out io.Writer, remark string) { fmt.Fprint(out, "\n", printable(remark), "\n") }
