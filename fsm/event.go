package fsm

import (
	"fmt"
	"time"
)

// Kind says what happened.
type Kind uint8

const (
	// Started means that the wiki's actor has started or restarted.
	Started Kind = iota
	// ImportNeeded means that the graph must be loaded from scratch.
	ImportNeeded
	// UpdateNeeded means that the graph can be kept, and that there is work to do on it.
	UpdateNeeded
	// Progressed means that a slice of the import or update is done, and that more is left.
	Progressed
	// Imported means that the import is complete.
	Imported
	// CaughtUp means that nothing is left to do for now.
	CaughtUp
	// Diverged means that the graph is no longer the one we wrote.
	Diverged
	// Failed means that the work failed, and may succeed later.
	Failed
	// Crashed means that the actor panicked. Its supervisor restarts it at the condition's NextTry.
	Crashed
	// Held means that going on could do harm, which only an operator can judge.
	Held
	// Pause is an operator's request to stop working on the wiki.
	Pause
	// Resume takes a pause back.
	Resume
	// Resync is an operator's request to look at the graph anew. With Force, it lifts a hold.
	Resync
)

var kindNames = []string{
	"Started", "ImportNeeded", "UpdateNeeded", "Progressed", "Imported", "CaughtUp", "Diverged",
	"Failed", "Crashed", "Held", "Pause", "Resume", "Resync",
}

func (k Kind) String() string {
	if int(k) < len(kindNames) {
		return kindNames[k]
	}
	return fmt.Sprintf("Kind(%d)", uint8(k))
}

// Event is something that happened to a wiki.
type Event struct {
	Kind Kind
	At   time.Time
	// Reason names the kind of trouble of a Failed event.
	Reason string
	// Message says why, for people.
	Message string
	// After is how long to wait before the next piece of work, following a success.
	After time.Duration
	// RetryAfter is the least wait that follows trouble, such as a server has asked for.
	RetryAfter time.Duration
	// Backoff and Jitter, a random number in [0, 1), give the wait that follows trouble.
	Backoff Backoff
	Jitter  float64
	// Force goes with Resync.
	Force bool
}

// Effect is something that Step asks its caller to do: a [Run] or a [Note].
type Effect interface{ effect() }

// Run asks for the next piece of the work that belongs to the record's state.
// It is safe to repeat, and replaces any earlier Run that has not begun.
type Run struct {
	After time.Duration
}

// Note asks for an entry in the wiki's history.
type Note struct {
	At   time.Time `json:"at"`
	From State     `json:"from"`
	To   State     `json:"to"`
	// Reason is set if the entry is about trouble.
	Reason  string `json:"reason,omitempty"`
	Message string `json:"message"`
}

// Routine reports whether the note is only the everyday swing between Synced and Updating.
func (n Note) Routine() bool {
	startsUpdate := n.From == Synced && n.To == Updating
	endsUpdate := n.From == Updating && n.To == Synced
	return n.Reason == "" && (startsUpdate || endsUpdate)
}

func (Run) effect()  {}
func (Note) effect() {}
