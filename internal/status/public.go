package status

import (
	"regexp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/trouble"
)

// This file makes the forms that anyone may read. A message may name a database's host, a user or a file,
// so none is passed on, in whole or in part, unless it is known to be one of our own plain sentences.

// plainClauses are the sentences of the history that hold nothing variable but numbers.
// One that is missing here is only left out of the public history.
var plainClauses = regexp.MustCompile(`^(` + strings.Join([]string{
	`(paused|resumed) by an operator`,
	`an operator asked for (a resync|an import)`,
	`verify found differences`,
	`resuming the import`,
	`imported \d+ arcs( where \d+ were expected)?`,
	`changes to look at: \d+`,
	`arcs repaired by the audit: \d+`,
	`repairing (it|the graph) in place`,
	`the arcs imported so far are gone`,
	`the graph (is as we left it|is empty|was taken over|has gone back to an earlier state)`,
	`the graph has no stamp: it is new, its server was restarted, or another tool loaded it`,
	`the graph is not the one that the state folder describes`,
	`the state folder has no record of this graph`,
	`the namespaces setting has changed`,
	`another client has changed the graph: it has \d+ arcs instead of \d+`,
	`(recentchanges|logging) does not continue from row \d+: it was pruned, rebuilt or restored, ` +
		`or this replica is behind`,
}, "|") + `)$`)

// recovered comes before the reason of the trouble that has ended.
const recovered = "recovered from: "

func isPlain(message string) bool {
	for clause := range strings.SplitSeq(message, "; ") {
		if !plainClauses.MatchString(clause) {
			return false
		}
	}
	return true
}

func publicCondition(c *fsm.Condition) *fsm.Condition {
	if c == nil || isPlain(c.Message) {
		return c
	}
	public := *c
	public.Message = trouble.Summary(c.Reason)
	return &public
}

// Public returns the status as anyone may read it.
func (w Wiki) Public() Wiki {
	w.Condition = publicCondition(w.Condition)
	return w
}

// Public returns the status as anyone may read it.
func (a Actor) Public() Actor {
	a.Condition = publicCondition(a.Condition)
	return a
}

// Public returns the report as anyone may read it.
func (d Dispatch) Public() Dispatch {
	d.Clients = slices.Clone(d.Clients)
	for i, client := range d.Clients {
		d.Clients[i].Condition = publicCondition(client.Condition)
	}
	return d
}

// PublicHistory returns the notes, which are oldest first, as anyone may read them.
func PublicHistory(notes []fsm.Note) []fsm.Note {
	public := slices.Clone(notes)
	lastReason := ""
	for i, note := range notes {
		switch {
		case note.Reason != "":
			lastReason = note.Reason
			public[i].Message = trouble.Summary(note.Reason)
		case note.Message == recovered+lastReason, isPlain(note.Message):
		default:
			public[i].Message = ""
		}
	}
	return public
}
