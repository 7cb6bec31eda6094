package syncer

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state"
)

// This file has what a wiki needs whose snapshot is a dump. The dump is read to its end before the graph is
// touched, so a bad one leaves the last good graph as it is.

const dumpChanged = "the dump has changed"

// lookAgain has the work of Unknown done once more. It is the one event that leaves that state, and any condition,
// as they are.
var lookAgain = fsm.Event{Kind: fsm.Started}

// prepareDump lets the reading of the dump go on for a moment. Once that is over, it returns the dump's record.
func (s *step) prepareDump(ctx context.Context) (ready *state.Dump, _ error) {
	preparation, err := s.Source.Stage.Prepare(ctx)
	if err != nil {
		return nil, err
	}
	if !preparation.IsReady {
		s.progress.Dump.BytesRead = preparation.BytesRead
		s.progress.Dump.Bytes = preparation.Bytes
		s.isReadingDump = true
		return nil, nil
	}
	identity, err := s.Source.Stage.Identity(ctx)
	return &state.Dump{Identity: identity, Notes: preparation.Notes}, err
}

// importWhenReady ends the work of Unknown with an import, but stays there while the dump is being read.
func (s *step) importWhenReady(ctx context.Context, why string) (fsm.Event, error) {
	dump := &state.Dump{}
	if s.Source.Stage != nil {
		var err error
		dump, err = s.prepareDump(ctx)
		if dump == nil || err != nil {
			return lookAgain, err
		}
		dump.IsFrozen = s.Source.IsFrozen
		dump.Replaying = !s.Source.IsFrozen
	}
	s.note(why)
	err := s.beginImport(ctx)
	s.progress.Dump = *dump
	return fsm.Event{Kind: fsm.ImportNeeded}, err
}

// snapshotIsReady reports whether the work on an import or an index can go on. After a restart,
// the dump has to be read again for that.
func (s *step) snapshotIsReady(ctx context.Context) (bool, error) {
	if s.Source.Stage == nil {
		return true, nil
	}
	dump, err := s.prepareDump(ctx)
	if dump == nil || err != nil {
		return false, err
	}
	p := s.progress
	if dump.Identity == p.Dump.Identity {
		return true, nil
	}
	if s.Source.IsFrozen || p.Import.Running {
		return false, divergedError(dumpChanged)
	}
	// An index must not be made of two dumps.
	p.Build = state.IndexBuild{}
	p.Dump.Identity = dump.Identity
	return true, nil
}

// hasOtherDump reports whether the graph, or the import under way, must be made anew because it is of other files.
// A wiki that is followed live has left its dump behind.
func (s *step) hasOtherDump(ctx context.Context) (bool, error) {
	p := s.progress
	if s.Source.Stage == nil {
		return p.Import.Running && p.Dump.Identity != "", nil
	}
	if !s.Source.IsFrozen && !p.Import.Running {
		return false, nil
	}
	identity, err := s.Source.Stage.Identity(ctx)
	if err != nil {
		return false, err
	}
	hasMovedOn := s.Source.IsFrozen && !p.Dump.IsFrozen
	return identity != p.Dump.Identity || hasMovedOn, nil
}

// checkDump looks at the files once after each start.
func (s *step) checkDump(ctx context.Context) error {
	if s.hasCheckedDump {
		return nil
	}
	isOther, err := s.hasOtherDump(ctx)
	if err != nil {
		return err
	}
	if isOther {
		return divergedError(dumpChanged)
	}
	s.hasCheckedDump = true
	return nil
}

// replaceDump is the work of Unknown if the files are others.
func (s *step) replaceDump(ctx context.Context) (fsm.Event, error) {
	if s.Mode == UpdateOnly {
		return fsm.Event{}, errors.New(dumpChanged + "; run `wikisync import` to read it")
	}
	if s.progress.Generation == "" {
		return s.importWhenReady(ctx, "the dump has not been imported yet")
	}
	return s.importWhenReady(ctx, dumpChanged)
}

// noteReplay follows a wiki from its dump to the present.
func (s *step) noteReplay(more bool) {
	dump := &s.progress.Dump
	if !s.Source.IsFrozen {
		dump.Replaying = (dump.Replaying || dump.IsFrozen) && more
		dump.IsFrozen = false
	}
}

// tidyDump ends each step. It gives up the dump's memory and temporary files once nothing needs them.
func (s *step) tidyDump() {
	if s.isReadingDump {
		return
	}
	s.endDumpProgress()
	if s.Source.Stage != nil && !s.progress.Import.Running && !s.owesRepair() {
		s.Source.Stage.Close()
	}
}

// endDumpProgress takes the reading of a dump out of the status, once it has ended or failed.
func (s *step) endDumpProgress() {
	s.progress.Dump.BytesRead = 0
	s.progress.Dump.Bytes = 0
}
