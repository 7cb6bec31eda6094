package metrics

import (
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Actors are the metrics of the actors that sync no graph. docs/http.rst lists them.
var Actors = Group[status.Actor]{
	Name:     "actor",
	Labels:   []string{"kind", "name"},
	LabelsOf: func(a status.Actor) []string { return []string{a.Kind, a.Name} },
	Metrics: append(
		healthMetrics(actorHealth),
		Single("position", "The last change that was dealt with.",
			func(a status.Actor) float64 { return float64(a.Position) }),
		Single("pending_changes", "Changes that wait for their turn.",
			func(a status.Actor) float64 { return float64(a.Pending) }),
		Single("set_aside_changes", "Changes that wait for an operator.",
			func(a status.Actor) float64 { return float64(a.SetAside) }),
	),
}

func actorHealth(a status.Actor) health {
	return health{state: a.State, condition: a.Condition, lag: a.LagSeconds, restarts: a.Restarts}
}

// health is the part of a status that every supervised actor has.
type health struct {
	state     fsm.State
	condition *fsm.Condition
	lag       *float64
	restarts  int
}

func healthMetrics[S any](healthOf func(S) health) []Metric[S] {
	return []Metric[S]{
		{
			Name:   "state",
			Help:   "1 for the present state, 0 for the others.",
			Labels: []string{"state"},
			Read: func(s S, report Report) {
				for _, state := range []fsm.State{fsm.Unknown, fsm.Importing, fsm.Synced, fsm.Updating} {
					report(oneIf(healthOf(s).state == state), state.String())
				}
			},
		},
		Single("healthy", "1 unless there is a condition.",
			func(s S) float64 { return oneIf(healthOf(s).condition == nil) }),
		{
			Name:   "condition",
			Help:   "1 for the present trouble; absent without.",
			Labels: []string{"reason"},
			Read: func(s S, report Report) {
				if condition := healthOf(s).condition; condition != nil {
					report(1, condition.Reason)
				}
			},
		},
		{
			Name: "lag_seconds",
			Help: "Age of what is known to be done; absent while that is unknown.",
			Read: func(s S, report Report) {
				if lag := healthOf(s).lag; lag != nil {
					report(*lag)
				}
			},
		},
		Single("restarts_total", "Restarts of the actor after a panic.",
			func(s S) float64 { return float64(healthOf(s).restarts) }),
	}
}
