package wikis

import (
	"context"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

// This file keeps an import that is too large for the machine from taking the other wikis down.

// admit is asked before each import.
func (w *worker) admit(ctx context.Context) error {
	if w.member.ForceImport || w.Source.Estimate == nil {
		return nil
	}
	size, err := w.Source.Estimate(ctx)
	if err != nil {
		return err
	}
	if err := w.set.Room.Reserve(actorName(w.Key), size, w.member.IsEmbedded()); err != nil {
		w.stillRefused = func() error { return w.set.Room.Reserve(actorName(w.Key), size, w.member.IsEmbedded()) }
		return err
	}
	return nil
}

// checkRoom comes before each step. It repeats a refusal for as long as that holds, so that
// a dump is not read over and over, and it watches the disk while one is read.
func (w *worker) checkRoom(in fsm.State) error {
	if w.stillRefused != nil && in == fsm.Unknown {
		if err := w.stillRefused(); err != nil {
			return err
		}
	}
	w.stillRefused = nil
	if w.Source.Stage == nil || in != fsm.Unknown {
		w.diskBeforeDump = 0
		return nil
	}
	room := w.set.Room
	if w.diskBeforeDump == 0 {
		w.diskBeforeDump = room.FreeDisk()
	}
	err := room.CheckDisk(w.diskBeforeDump)
	if err == nil {
		return nil
	}
	w.Source.Stage.Close()
	w.diskBeforeDump = 0
	tooLittle := room.FreeDisk()
	w.stillRefused = func() error {
		if room.HasMoreDiskThan(tooLittle) {
			return nil
		}
		return err
	}
	return err
}

// leaveRoom comes after each step, and gives up what the wiki no longer needs.
func (w *worker) leaveRoom(in fsm.State, event fsm.Event) {
	if event.Reason == trouble.TooLarge && w.Source.Stage != nil {
		w.Source.Stage.Close()
	}
	isImporting := event.Kind == fsm.ImportNeeded || in == fsm.Importing && event.Kind != fsm.Imported
	if !isImporting {
		w.set.Room.Release(actorName(w.Key))
	}
}
