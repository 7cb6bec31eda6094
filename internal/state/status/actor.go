package status

import "github.com/wikisync/wikisync/fsm"

// Actor is what the web page and the metrics show of a supervised actor that syncs no graph,
// such as a dispatch client or a subscriber. docs/http.rst describes the fields.
type Actor struct {
	// Kind is a word in lower case. With Name, it identifies the actor.
	Kind      string         `json:"kind"`
	Name      string         `json:"name"`
	State     fsm.State      `json:"state"`
	Condition *fsm.Condition `json:"condition"`
	// LagSeconds is how far it is behind its source, if that is known.
	LagSeconds *float64 `json:"lag_seconds"`
	// Position is the last change that it has dealt with, and Pending counts those that wait.
	Position uint64 `json:"position"`
	Pending  int64  `json:"pending"`
	// SetAside counts the changes that wait for an operator.
	SetAside int64 `json:"set_aside"`
	Restarts int   `json:"restarts"`
}
