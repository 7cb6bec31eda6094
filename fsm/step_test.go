package fsm

import (
	"encoding/json"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	noon    = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	backoff = Backoff{Base: time.Second, Cap: 10 * time.Second}
)

func event(kind Kind) Event {
	return Event{Kind: kind, At: noon, Reason: "down", After: time.Minute, Backoff: backoff}
}

// outcome sums a step up as "state[ condition][ wait]", or "-" if it did nothing.
func outcome(before Record, e Event) string {
	after, effects := Step(before, e)
	if after == before && len(effects) == 0 {
		return "-"
	}
	text := after.State.String()
	if c := after.Trouble(); c != nil {
		text += " " + c.Reason
	}
	for _, effect := range effects {
		if run, ok := effect.(Run); ok {
			text += " " + run.After.String()
		}
	}
	return text
}

func TestEveryPairOfStateAndEvent(t *testing.T) {
	table := map[Kind][4]string{ // from Unknown, Importing, Synced and Updating
		Started:      {"Unknown 0s", "Importing 0s", "Synced 0s", "Updating 0s"},
		ImportNeeded: {"Importing 1m0s", "-", "-", "-"},
		UpdateNeeded: {"Updating 1m0s", "-", "Updating 1m0s", "-"},
		Progressed:   {"-", "Importing 1m0s", "-", "Updating 1m0s"},
		Imported:     {"-", "Synced 1m0s", "-", "-"},
		CaughtUp:     {"-", "-", "Synced 1m0s", "Synced 1m0s"},
		Diverged:     {"-", "Unknown 1s", "Unknown 1s", "Unknown 1s"},
		Failed:       {"Unknown down 1s", "Importing down 1s", "Synced down 1s", "Updating down 1s"},
		Crashed:      {"Unknown panic", "Importing panic", "Synced panic", "Updating panic"},
		Held:         {"Unknown held", "Importing held", "Synced held", "Updating held"},
		Pause:        {"Unknown paused", "Importing paused", "Synced paused", "Updating paused"},
		Resume:       {"-", "-", "-", "-"},
		Resync:       {"Unknown 0s", "Unknown 0s", "Unknown 0s", "Unknown 0s"},
	}
	require.Len(t, table, len(kindNames))
	for kind, row := range table {
		require.Len(t, row, len(stateNames))
		for state, want := range row {
			assert.Equal(t, want, outcome(Record{State: State(state)}, event(kind)), "%v in %v", kind, State(state))
		}
	}
}

func TestPausedOrHeldWikiNeverRuns(t *testing.T) {
	for state := range State(len(stateNames)) {
		paused, _ := Step(Record{State: state}, event(Pause))
		held, _ := Step(Record{State: state}, event(Held))
		for kind := range Kind(len(kindNames)) {
			next, effects := Step(held, event(kind))
			assert.True(t, next.Held(), "%v lifted a hold in %v", kind, state)
			if kind != Resume {
				_, more := Step(paused, event(kind))
				effects = append(effects, more...)
			}
			for _, effect := range effects {
				assert.IsType(t, Note{}, effect, "%v in %v", kind, state)
			}
		}
		assert.Equal(t, state.String()+" 0s", outcome(paused, event(Resume)))
		assert.Equal(t, "Unknown 0s", outcome(held, Event{Kind: Resync, Force: true}))
	}
}

func TestAFailureWaitsAtLeastAsLongAsItAsks(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{time.Millisecond: time.Second, time.Hour: time.Hour} {
		e := event(Failed)
		e.RetryAfter = asked
		_, effects := Step(Record{State: Synced}, e)
		assert.Equal(t, want, effects[len(effects)-1].(Run).After)
	}
}

func TestFailuresBackOffUntilASuccess(t *testing.T) {
	r := Record{State: Synced}
	var waits []time.Duration
	var notes int
	for i := range 6 {
		e := event(Failed)
		e.At = noon.Add(time.Duration(i) * time.Hour)
		var effects []Effect
		r, effects = Step(r, e)
		notes += len(effects) - 1
		waits = append(waits, effects[len(effects)-1].(Run).After/time.Second)
	}
	assert.Equal(t, []time.Duration{1, 2, 4, 8, 10, 10}, waits)
	assert.Equal(t, 1, notes, "repeated trouble is noted once")
	assert.Equal(t, noon, r.Condition.Since)

	crashed, _ := Step(r, event(Crashed))
	assert.Equal(t, 7, crashed.Condition.Attempts)
	assert.Equal(t, 1, crashed.Restarts)
	assert.Equal(t, 6, r.Condition.Attempts, "Step changed its argument")

	r, effects := Step(r, event(CaughtUp))
	assert.Nil(t, r.Condition)
	assert.Equal(t, "recovered from: down", effects[0].(Note).Message)
}

func TestDelay(t *testing.T) {
	assert.Equal(t, 3500*time.Millisecond, backoff.Delay(3, 0.5))
	assert.Equal(t, backoff.Cap, backoff.Delay(math.MaxInt, 0))
	assert.Equal(t, time.Duration(math.MaxInt64), Backoff{Base: 3, Cap: math.MaxInt64}.Delay(500, 0))
	assert.Equal(t, time.Second, Backoff{Base: time.Hour, Cap: time.Second}.Delay(1, 0))
	assert.Zero(t, Backoff{Cap: time.Second}.Delay(math.MaxInt, 0))
}

func TestStatesAreStoredByName(t *testing.T) {
	text, err := json.Marshal(Record{State: Updating})
	require.NoError(t, err)
	assert.JSONEq(t, `{"state": "Updating", "condition": null, "restarts": 0}`, string(text))
	var r Record
	require.NoError(t, json.Unmarshal(text, &r))
	assert.Equal(t, Updating, r.State)
	assert.Error(t, json.Unmarshal([]byte(`{"state": "Lost"}`), &r))
}
