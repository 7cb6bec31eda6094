package status

import (
	"slices"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

// This file makes the forms that anyone may read, in which no message names a host, a user or a file.

// recovered comes before the reason of the trouble that has ended.
const recovered = "recovered from: "

func publicCondition(c *fsm.Condition) *fsm.Condition {
	if c == nil {
		return c
	}
	public := *c
	public.Message = trouble.Public(c.Reason, c.Message)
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
	d.Warnings = slices.Clone(d.Warnings)
	for i, warning := range d.Warnings {
		d.Warnings[i].Message = trouble.Public(warning.Reason, warning.Message)
	}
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
			public[i].Message = trouble.Public(note.Reason, note.Message)
		case note.Message != recovered+lastReason:
			public[i].Message, _ = trouble.PlainPart(note.Message)
		}
	}
	return public
}
