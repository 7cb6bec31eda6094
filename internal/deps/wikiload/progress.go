package wikiload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	progressFormat = 1
	progressLayout = "format=%d began=%d wiki_began=%d loaded=%t logged=%d"
)

// progress is kept in the service, as the hash of the resource wiki://NAME/, so a backup has it too.
type progress struct {
	// began and wikiBegan are the start of the first load, on our clock and on the database's.
	began     int64
	wikiBegan wiki.Time
	// loaded says that the first load is complete.
	loaded bool
	// logged is the id up to which the logging table has been read.
	logged uint64
}

// restore reads the progress. For a new wiki it saves one that begins now, after a row of the logging table.
func (l *Loader) restore(ctx context.Context, lastLogged uint64) error {
	stored, err := l.Client.Lookup(ctx, l.root())
	if errors.Is(err, deps.ErrUnknown) {
		now, err := l.Source.Now(ctx)
		if err != nil {
			return err
		}
		return l.save(ctx, progress{began: time.Now().UnixNano(), wikiBegan: now, logged: lastLogged})
	}
	if err != nil {
		return err
	}
	var format int
	p := &l.progress
	_, err = fmt.Sscanf(stored.Hash, progressLayout, &format, &p.began, &p.wikiBegan, &p.loaded, &p.logged)
	if err != nil || format != progressFormat {
		return fmt.Errorf("the resource %s is not in format %d, which this release reads; "+
			"use the release that wrote it, or remove it", l.root(), progressFormat)
	}
	return nil
}

func (l *Loader) save(ctx context.Context, p progress) error {
	if p == l.progress {
		return nil
	}
	update := deps.Update{
		URL:  l.root(),
		Hash: fmt.Sprintf(progressLayout, progressFormat, p.began, p.wikiBegan, p.loaded, p.logged),
		// The timestamp stays, so that no clock can make an update too old.
		Timestamp: time.Unix(0, p.began),
	}
	if _, err := l.send(ctx, []deps.Update{update}); err != nil {
		return err
	}
	l.progress = p
	return nil
}
