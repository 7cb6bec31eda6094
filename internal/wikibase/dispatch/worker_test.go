package dispatch

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

// manualActor is an actor whose steps a test makes, with no waits between them.
type manualActor struct {
	t      *testing.T
	worker *worker
	record fsm.Record
}

func manualActorOf(t *testing.T, d *Dispatcher, name string) *manualActor {
	w := workerOf(d, name)
	return &manualActor{t: t, worker: w, record: *w.record.Load()}
}

func (a *manualActor) step() fsm.Event {
	event := a.worker.Do(a.t.Context(), a.record.State)
	record, effects := fsm.Step(a.record, event)
	require.NotEmpty(a.t, effects, "%v makes no sense in %v", event.Kind, a.record.State)
	var notes []fsm.Note
	for _, effect := range effects {
		if note, ok := effect.(fsm.Note); ok {
			notes = append(notes, note)
		}
	}
	a.record = record
	require.NoError(a.t, a.worker.Save(record, notes))
	return event
}

// lockElsewhere has another instance hold a client's lock.
func (f *farm) lockElsewhere(site string) (held *lease) {
	other := f.instance()
	require.NoError(f.t, other.Prepare(f.t.Context()))
	await(f.t, "the lock", func() bool {
		held, _, _ = other.locks.acquire(f.t.Context(), site)
		return held != nil
	})
	return held
}

func TestTheWaitForALockIsLeftToTheActor(t *testing.T) {
	f := newFarm(t, "dispatch_interval=1h")
	f.queue("c", "Q1")
	f.lockElsewhere("c")
	actor := manualActorOf(t, f.instance(), "c")
	event := actor.step()
	assert.Equal(t, fsm.CaughtUp, event.Kind)
	assert.Greater(t, event.After, 30*time.Minute)

	actor = manualActorOf(t, f.instance(), "c")
	actor.worker.once = true
	assert.Equal(t, fsm.Event{Kind: fsm.UpdateNeeded, After: lockPollInterval}, actor.step())
	actor.worker.waitingSince = time.Now().Add(-2 * lockTimeout)
	assert.Equal(t, fsm.Event{Kind: fsm.CaughtUp}, actor.step(), "a single run gives up")
}

func TestAWaitIsNoRecovery(t *testing.T) {
	f := newFarm(t)
	c := f.queue("c", "Q1")
	c.Exec("RENAME TABLE {job} TO {away}")
	f.repo.Add(label("Q1"))
	d := f.instance()
	actor := manualActorOf(t, d, "c")
	failure := actor.step()
	require.Equal(t, trouble.SchemaUnknown, failure.Reason)
	condition := actor.worker.record.Load().Condition

	held := f.lockElsewhere("c")
	assert.Equal(t, failure, actor.step(), "the back-off goes on")
	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_disabled = 1")
	await(t, "the client to be seen as disabled", func() bool { return actor.step().Kind == fsm.CaughtUp })
	assert.Same(t, condition, actor.worker.record.Load().Condition)

	held.release()
	c.Exec("RENAME TABLE {away} TO {job}")
	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_disabled = 0")
	await(t, "the recovery", func() bool {
		actor.step()
		return actor.worker.record.Load().Condition == nil
	})
	assert.Equal(t, upTo(1), c.Notified())
	d.Close()
	notes, err := d.History(t.Context(), "c")
	require.NoError(t, err)
	require.Len(t, notes, 2)
	assert.Equal(t, trouble.SchemaUnknown, notes[0].Reason)
	assert.Equal(t, "recovered from: "+trouble.SchemaUnknown, notes[1].Message)
}
