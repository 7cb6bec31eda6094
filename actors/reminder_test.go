package actors

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/wikisync/wikisync/fsm"
)

type unreachableWorker struct{}

func (unreachableWorker) Load() (fsm.Record, error)         { return fsm.Record{}, nil }
func (unreachableWorker) Save(fsm.Record, []fsm.Note) error { return nil }
func (unreachableWorker) Do(context.Context, fsm.State) fsm.Event {
	return fsm.Event{Kind: fsm.Failed, Reason: "unreachable", Message: "no route"}
}

func TestRepeatedTroubleIsLoggedAtIntervals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		s := NewSupervisor()
		s.Supervise(Spec{
			Name: "w", NewWorker: func() Worker { return unreachableWorker{} },
			Backoff: fsm.Backoff{Base: time.Second, Cap: 15 * time.Second}, Log: slog.New(slog.NewTextHandler(&log, nil)),
		})
		time.Sleep(3*reminderInterval + time.Minute)
		s.Stop()
		assert.Equal(t, 4, strings.Count(log.String(), "no route"))
		assert.Equal(t, 3, strings.Count(log.String(), "attempts="))
	})
}
