// Package fsm decides what happens next in the life of a wiki:
//
//	Unknown → Importing → Synced ⇄ Updating
//
// [Step] is pure: it knows no clock, socket, store or actor. Its caller must save the record
// that it returns, together with the work that the event reports, before it carries out a [Run];
// and it must report an event only after the graph has confirmed that work.
package fsm

import (
	"fmt"
	"slices"
	"time"
)

// State is where a wiki stands. Trouble is no state, but a [Condition].
type State uint8

const (
	// Unknown means that the graph has not been looked at, or is no longer the one we wrote.
	Unknown State = iota
	// Importing means that the graph is being loaded from scratch.
	Importing
	// Synced means that the graph holds every change known so far.
	Synced
	// Updating means that known changes or a repair are being worked off.
	Updating
)

var stateNames = []string{"Unknown", "Importing", "Synced", "Updating"}

func (s State) String() string {
	if int(s) < len(stateNames) {
		return stateNames[s]
	}
	return fmt.Sprintf("State(%d)", uint8(s))
}

// MarshalText gives the state's name.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a state's name.
func (s *State) UnmarshalText(text []byte) error {
	i := slices.Index(stateNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not a state", text)
	}
	*s = State(i)
	return nil
}

// The reasons of conditions that Step itself gives. Others come with a [Failed] event.
const (
	ReasonPaused = "paused"
	ReasonHeld   = "held"
	ReasonPanic  = "panic"
)

// Condition is trouble that keeps a wiki from advancing.
type Condition struct {
	// Reason is a short, stable name for the kind of trouble.
	Reason  string `json:"reason"`
	Message string `json:"message"`
	// Since and Attempts cover the unbroken run of failures, whatever their reasons.
	Since    time.Time `json:"since"`
	Attempts int       `json:"attempts"`
	// NextTry is zero if the wiki waits for an operator.
	NextTry time.Time `json:"next_try,omitzero"`
}

// Record is what Step needs to know of a wiki. The zero value is a wiki never seen before.
type Record struct {
	State     State      `json:"state"`
	Condition *Condition `json:"condition"`
	// PausedAt is zero unless an operator has paused the wiki.
	PausedAt time.Time `json:"paused_at,omitzero"`
	// Restarts counts the panics of the wiki's actor.
	Restarts int `json:"restarts"`
}

// Paused reports whether an operator has paused the wiki.
func (r Record) Paused() bool { return !r.PausedAt.IsZero() }

// Held reports whether the wiki waits for a forced [Resync].
func (r Record) Held() bool { return r.Condition != nil && r.Condition.Reason == ReasonHeld }

// Trouble returns the condition to show to an operator, or nil. A pause comes before any other.
func (r Record) Trouble() *Condition {
	if r.Paused() {
		return &Condition{Reason: ReasonPaused, Message: "paused by an operator", Since: r.PausedAt}
	}
	return r.Condition
}
