package syncer

import (
	"cmp"
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// loadFile loads all arcs at once, from a file that the database writes.
func (s *step) loadFile(ctx context.Context) error {
	path, err := s.writeDataFile(ctx, false)
	if err != nil {
		return err
	}
	if err := s.sendFile(ctx, path); err != nil {
		return err
	}
	s.progress.Import.Done = arc.MaxID
	s.progress.Import.Arcs, err = s.Graph.Loaded(ctx)
	return err
}

// tryDataFile takes an empty file as far as it can go without touching the graph, or an import under way.
func (s *step) tryDataFile(ctx context.Context) error {
	path, err := s.writeDataFile(ctx, true)
	if err != nil {
		return err
	}
	if !s.ownServer || s.progress.Import.Running {
		return nil
	}
	sendErr := s.sendFile(ctx, path)
	abandonErr := s.Graph.AbandonLoad(ctx)
	return cmp.Or(sendErr, abandonErr)
}

func (s *step) writeDataFile(ctx context.Context, trial bool) (path string, _ error) {
	path, err := s.DataFile(ctx, trial)
	if err != nil {
		return "", err
	}
	return path, s.Graph.CheckFile(ctx, path)
}

func (s *step) sendFile(ctx context.Context, path string) error {
	if err := s.Graph.BeginLoad(ctx); err != nil {
		return err
	}
	if err := s.Graph.LoadFile(ctx, path); err != nil {
		return fmt.Errorf("%w; the data file must be in a folder that GraphServ may read, which --data-dir names", err)
	}
	return nil
}
