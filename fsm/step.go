package fsm

import "time"

// advances lists where success leads. A pair that is missing makes no sense, and changes nothing.
var advances = map[State]map[Kind]State{
	Unknown:   {ImportNeeded: Importing, UpdateNeeded: Updating},
	Importing: {Progressed: Importing, Imported: Synced, Diverged: Unknown},
	Synced:    {UpdateNeeded: Updating, CaughtUp: Synced, Diverged: Unknown},
	Updating:  {Progressed: Updating, CaughtUp: Synced, Diverged: Unknown},
}

// Step returns the record that follows from an event, and what to do about it.
// An event that makes no sense for the record leaves it as it is, with no effects.
// A paused or held record never yields a [Run].
func Step(r Record, e Event) (Record, []Effect) {
	switch e.Kind {
	case Started:
		return r, withRun(nil, r, 0)
	case Pause, Resume:
		return setPaused(r, e)
	case Resync:
		return resync(r, e)
	}
	if r.Held() {
		return r, nil
	}
	switch e.Kind {
	case Failed:
		next, notes := countFailure(r, e, e.Reason)
		return next, withRun(notes, next, next.Condition.NextTry.Sub(e.At))
	case Crashed:
		r.Restarts++
		return countFailure(r, e, ReasonPanic)
	case Held:
		next, notes := countFailure(r, e, ReasonHeld)
		next.Condition.NextTry = time.Time{}
		return next, notes
	default:
		return advance(r, e)
	}
}

func advance(r Record, e Event) (Record, []Effect) {
	to, legal := advances[r.State][e.Kind]
	if !legal {
		return r, nil
	}
	next := r
	next.State = to
	note := Note{At: e.At, From: r.State, To: to, Message: e.Message}
	if e.Kind == Diverged {
		// The short wait keeps a graph that diverges again and again from spinning the wiki.
		return next, withRun([]Effect{note}, next, e.Backoff.Delay(1, e.Jitter))
	}
	var notes []Effect
	if r.Condition != nil {
		next.Condition = nil
		message := "recovered from: " + r.Condition.Reason
		notes = append(notes, Note{At: e.At, From: r.State, To: r.State, Message: message})
	}
	if to != r.State || e.Message != "" {
		notes = append(notes, note)
	}
	return next, withRun(notes, next, e.After)
}

// countFailure counts one more failure. Only trouble that reads differently is noted again.
func countFailure(r Record, e Event, reason string) (Record, []Effect) {
	previous := r.Condition
	c := Condition{Reason: reason, Message: e.Message, Since: e.At, Attempts: 1}
	if previous != nil {
		c.Since = previous.Since
		c.Attempts = previous.Attempts + 1
	}
	backoff := e.Backoff.Delay(c.Attempts, e.Jitter)
	c.NextTry = e.At.Add(max(backoff, e.RetryAfter))
	r.Condition = &c
	if previous != nil && previous.Reason == reason && previous.Message == e.Message {
		return r, nil
	}
	return r, []Effect{Note{At: e.At, From: r.State, To: r.State, Reason: reason, Message: e.Message}}
}

func setPaused(r Record, e Event) (Record, []Effect) {
	if r.Paused() == (e.Kind == Pause) {
		return r, nil
	}
	note := Note{At: e.At, From: r.State, To: r.State, Message: "resumed by an operator"}
	r.PausedAt = time.Time{}
	if e.Kind == Pause {
		r.PausedAt = e.At
		note.Message = "paused by an operator"
	}
	return r, withRun([]Effect{note}, r, 0)
}

func resync(r Record, e Event) (Record, []Effect) {
	if r.Held() && !e.Force {
		return r, nil
	}
	note := Note{At: e.At, From: r.State, To: Unknown, Message: e.Message}
	r.State = Unknown
	r.Condition = nil
	return r, withRun([]Effect{note}, r, 0)
}

// withRun adds the next piece of work to the effects, unless the record waits for an operator.
func withRun(effects []Effect, r Record, after time.Duration) []Effect {
	if r.Paused() || r.Held() {
		return effects
	}
	return append(effects, Run{After: after})
}
