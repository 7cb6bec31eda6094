package actors

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/wikisync/wikisync/fsm"
)

// machine joins a worker to the state machine.
type machine struct {
	spec   Spec
	worker Worker
	record fsm.Record
}

func load(spec Spec) (*machine, error) {
	if spec.Jitter == nil {
		spec.Jitter = rand.Float64
	}
	worker := spec.NewWorker()
	record, err := worker.Load()
	return &machine{spec: spec, worker: worker, record: record}, err
}

// apply steps and saves the record, and returns the run that is to follow, if any.
func (m *machine) apply(event fsm.Event) (*fsm.Run, error) {
	event.At = time.Now().UTC()
	event.Backoff = m.spec.Backoff
	event.Jitter = m.spec.Jitter()
	record, effects := fsm.Step(m.record, event)
	var run *fsm.Run
	var notes []fsm.Note
	for _, effect := range effects {
		switch effect := effect.(type) {
		case fsm.Run:
			run = &effect
		case fsm.Note:
			notes = append(notes, effect)
		}
	}
	if err := m.worker.Save(record, notes); err != nil {
		return nil, fmt.Errorf("saving the record of %s: %w", m.spec.Name, err)
	}
	condition := record.Condition
	if len(notes) == 0 && condition != nil && isReminderDue(m.record.Condition, condition) {
		m.spec.logReminder(condition)
	}
	m.record = record
	for _, note := range notes {
		m.spec.logNote(note)
	}
	return run, nil
}
