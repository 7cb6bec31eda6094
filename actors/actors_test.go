package actors_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
)

// script is a worker whose record outlives it, and whose work is a function.
type script struct {
	mu     sync.Mutex
	record fsm.Record
	starts []time.Time
	broken error
	do     func(context.Context) fsm.Event
}

func newScript(do func(context.Context) fsm.Event) *script {
	return &script{record: fsm.Record{State: fsm.Synced}, do: do}
}

func (s *script) Load() (fsm.Record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.record, s.broken
}

func (s *script) Save(record fsm.Record, _ []fsm.Note) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.record = record
	return nil
}

func (s *script) Do(ctx context.Context, _ fsm.State) fsm.Event {
	s.mu.Lock()
	s.starts = append(s.starts, time.Now())
	s.mu.Unlock()
	return s.do(ctx)
}

// waits returns the times between the pieces of work so far.
func (s *script) waits() (waits []time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 1; i < len(s.starts); i++ {
		waits = append(waits, s.starts[i].Sub(s.starts[i-1]))
	}
	return waits
}

func (s *script) spec(name string) actors.Spec {
	return actors.Spec{
		Name: name, NewWorker: func() actors.Worker { return s },
		Backoff: fsm.Backoff{Base: 4 * time.Second, Cap: 32 * time.Second}, Jitter: func() float64 { return 0.5 },
	}
}

func idle(context.Context) fsm.Event   { return fsm.Event{Kind: fsm.CaughtUp, After: time.Second} }
func panics(context.Context) fsm.Event { panic("boom") }
func fails(context.Context) fsm.Event {
	return fsm.Event{Kind: fsm.Failed, Reason: "down", Message: "it is down"}
}

func supervised(t *testing.T, test func(*testing.T, *actors.Supervisor)) {
	synctest.Test(t, func(t *testing.T) {
		s := actors.NewSupervisor()
		defer time.Sleep(time.Minute) // lets the last timers run out
		defer s.Stop()
		test(t, s)
	})
}

func TestTroubleIsRetriedForEverAndSparesSiblings(t *testing.T) {
	supervised(t, func(t *testing.T, s *actors.Supervisor) {
		panicking, failing, healthy := newScript(panics), newScript(fails), newScript(idle)
		s.Supervise(panicking.spec("panicking"))
		s.Supervise(failing.spec("failing"))
		s.Supervise(healthy.spec("healthy"))
		time.Sleep(time.Hour + time.Millisecond)
		s.Stop()

		const ms = time.Millisecond
		for _, troubled := range []*script{panicking, failing} {
			waits := troubled.waits()
			require.Greater(t, len(waits), 100)
			assert.Equal(t, []time.Duration{3500 * ms, 7000 * ms, 14000 * ms, 28000 * ms, 28000 * ms}, waits[:5])
			assert.Equal(t, len(waits)+1, troubled.record.Condition.Attempts)
		}
		assert.Equal(t, "panic: boom", panicking.record.Condition.Message)
		assert.Equal(t, panicking.record.Condition.Attempts, panicking.record.Restarts)
		assert.Zero(t, failing.record.Restarts)
		assert.Len(t, healthy.waits(), 3600)
	})
}

func TestAnActorWhoseRecordCannotBeReadKeepsTrying(t *testing.T) {
	supervised(t, func(t *testing.T, s *actors.Supervisor) {
		w := newScript(idle)
		w.broken = errors.New("unreadable")
		s.Supervise(w.spec("wiki"))
		time.Sleep(time.Hour)
		w.mu.Lock()
		w.broken = nil
		w.mu.Unlock()
		time.Sleep(time.Minute)
		assert.NotEmpty(t, w.waits())
	})
}

func TestAnEventThatMakesNoSenseIsACrash(t *testing.T) {
	supervised(t, func(t *testing.T, s *actors.Supervisor) {
		w := newScript(func(context.Context) fsm.Event { return fsm.Event{Kind: fsm.Imported} })
		s.Supervise(w.spec("wiki"))
		synctest.Wait()
		record, _ := w.Load()
		assert.Equal(t, "panic: the worker reported Imported in the state Synced", record.Condition.Message)
	})
}

func TestStopInterruptsWorkAndSavesNothingOfIt(t *testing.T) {
	supervised(t, func(t *testing.T, s *actors.Supervisor) {
		ended := false
		w := newScript(func(ctx context.Context) fsm.Event {
			<-ctx.Done()
			time.Sleep(time.Second)
			ended = true
			return fails(ctx)
		})
		s.Supervise(w.spec("wiki"))
		synctest.Wait()
		s.Stop()
		assert.True(t, ended)
		assert.Nil(t, w.record.Condition)
	})
}

func TestBorrowNeedNotWaitOutABackoff(t *testing.T) {
	supervised(t, func(t *testing.T, s *actors.Supervisor) {
		w := newScript(panics)
		s.Supervise(w.spec("wiki"))
		time.Sleep(time.Minute)
		asked := time.Now()
		steer := func(kind fsm.Kind) {
			require.NoError(t, s.Borrow(t.Context(), "wiki", func() {
				_, err := actors.Apply(w.spec("wiki"), fsm.Event{Kind: kind})
				require.NoError(t, err)
			}))
		}
		steer(fsm.Pause)
		assert.Equal(t, asked, time.Now())
		before := len(w.waits())
		time.Sleep(time.Hour)
		assert.Len(t, w.waits(), before)
		steer(fsm.Resume)
		synctest.Wait()
		assert.Len(t, w.waits(), before+1)
	})
}

func TestBorrowersTakeTurnsAndTheLatestSpecComesBack(t *testing.T) {
	supervised(t, func(t *testing.T, s *actors.Supervisor) {
		first, second := newScript(idle), newScript(idle)
		s.Supervise(first.spec("wiki"))
		require.NoError(t, s.Borrow(t.Context(), "wiki", func() {
			s.Supervise(second.spec("wiki"))
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			assert.ErrorIs(t, s.Borrow(ctx, "wiki", func() { t.Error("two borrowers at once") }), context.DeadlineExceeded)
			assert.Empty(t, second.waits())
		}))
		time.Sleep(10500 * time.Millisecond)
		s.Dismiss("wiki")
		time.Sleep(time.Minute)
		assert.Empty(t, first.waits())
		assert.Len(t, second.waits(), 10)
	})
}

func TestDriveEndsAtTheFirstTrouble(t *testing.T) {
	drive := func(do func(context.Context) fsm.Event) error {
		return actors.Drive(t.Context(), newScript(do).spec("wiki"), fsm.Event{Kind: fsm.Started}, fsm.CaughtUp)
	}
	require.NoError(t, drive(idle))
	var trouble *actors.Trouble
	require.ErrorAs(t, drive(fails), &trouble)
	assert.Equal(t, "down", trouble.Reason)
	require.ErrorAs(t, drive(panics), &trouble)
	assert.Equal(t, fsm.ReasonPanic, trouble.Reason)
}
