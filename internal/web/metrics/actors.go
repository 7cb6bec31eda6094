package metrics

import (
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Actors are the metrics of the actors that sync no graph. docs/http.rst lists them.
var Actors = Kind[status.Actor]{Name: "actor", Labels: []string{"kind", "name"}, LabelsOf: func(a status.Actor) []string { return []string{a.Kind, a.Name} }, Figures: append(
	vitalFigures(func(a status.Actor) vitals { return vitals{a.State, a.Condition, a.LagSeconds, a.Restarts} }),
	Plain("position", "The last change that was dealt with.", func(a status.Actor) float64 { return float64(a.Position) }),
	Plain("pending_changes", "Changes that wait for their turn.", func(a status.Actor) float64 { return float64(a.Pending) }),
	Plain("set_aside_changes", "Changes that wait for an operator.", func(a status.Actor) float64 { return float64(a.SetAside) }),
)}

// vitals are what every supervised actor has.
type vitals struct {
	state     fsm.State
	condition *fsm.Condition
	lag       *float64
	restarts  int
}

func vitalFigures[S any](of func(S) vitals) []Figure[S] {
	return []Figure[S]{
		{"state", "1 for the present state, 0 for the others.", []string{"state"}, func(s S, report Report) {
			for _, state := range []fsm.State{fsm.Unknown, fsm.Importing, fsm.Synced, fsm.Updating} {
				report(oneIf(of(s).state == state), state.String())
			}
		}},
		Plain("healthy", "1 unless there is a condition.", func(s S) float64 { return oneIf(of(s).condition == nil) }),
		{"condition", "1 for the present trouble; absent without.", []string{"reason"}, func(s S, report Report) {
			if condition := of(s).condition; condition != nil {
				report(1, condition.Reason)
			}
		}},
		{"lag_seconds", "Age of what is known to be done; absent while that is unknown.", nil, func(s S, report Report) {
			if lag := of(s).lag; lag != nil {
				report(*lag)
			}
		}},
		Plain("restarts_total", "Restarts of the actor after a panic.", func(s S) float64 { return float64(of(s).restarts) }),
	}
}
