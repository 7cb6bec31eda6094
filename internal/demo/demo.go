// Package demo runs the real daemon on a sample SQLite wiki that is being edited.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

const (
	wikiName     = "demowiki"
	editInterval = 3 * time.Second
)

// Run runs until ctx ends, and leaves nothing behind. Of the configuration in opts it takes only
// the addresses, where they are free, and the state folder, if that does not exist yet.
func Run(ctx context.Context, opts daemon.Options, out io.Writer) (err error) {
	scratch, err := os.MkdirTemp("", "wikisync-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	db, err := samplewiki.OpenSQLite(filepath.Join(scratch, "wiki.sqlite"))
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	wiki, err := samplewiki.Create(ctx, db, samplewiki.Options{})
	if err != nil {
		return err
	}
	if err := wiki.Populate(ctx, 1); err != nil {
		return err
	}
	category, err := wiki.ID(ctx, samplewiki.Category(samplewiki.QueryCategory))
	if err != nil {
		return err
	}

	// With the usual state folder, a plain `wikisync status` finds the demo.
	user, stateDir := opts.Config, filepath.Join(scratch, "state")
	if _, err := os.Lstat(user.StateDir); errors.Is(err, fs.ErrNotExist) && os.Mkdir(user.StateDir, 0o700) == nil {
		stateDir = user.StateDir
		defer func() { _ = os.RemoveAll(stateDir) }()
	}
	if opts.Config, err = configure(filepath.Join(scratch, "wikisync.ini"), stateDir, user); err != nil {
		return err
	}
	t := tour{category: category, program: programName(), configFile: opts.Config.File}
	if stateDir == user.StateDir {
		t.configFile = user.File
	}
	opts.Log = slog.New(newNarrator(out))
	d, err := daemon.Open(ctx, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	running, ctx := errgroup.WithContext(ctx)
	running.Go(func() error {
		return d.Run(ctx, daemon.Plan{Started: func(graphAddress, httpAddress string) {
			t.graphAddress, t.httpAddress = graphAddress, httpAddress
			running.Go(func() error {
				if awaitImport(ctx, d) {
					t.print(out)
				}
				return keepEditing(ctx, wiki, opts.Log)
			})
		}})
	})
	return running.Wait()
}

func configure(file, stateDir string, user *config.Config) (*config.Config, error) {
	text := fmt.Sprintf("[state]\ndir = \"%s\"\n[graphserv]\nlisten = %s\n[http]\nlisten = %s\n"+
		"[sync]\npass_delay = 1s\nscan_period = 5s\naudit_period = 30s\n[wiki.%s]\nsqlite = wiki.sqlite\n",
		stateDir, freeAddress(user.Embedded.Listen), freeAddress(user.HTTPListen), wikiName)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		return nil, err
	}
	return config.Load(file)
}

// freeAddress returns the wanted address if it can be listened on, or else any on loopback.
func freeAddress(wanted string) string {
	if wanted != "" {
		if listener, err := net.Listen("tcp", wanted); err == nil && listener.Close() == nil {
			return wanted
		}
	}
	return "127.0.0.1:0"
}

func awaitImport(ctx context.Context, d *daemon.Daemon) bool {
	for d.Statuses()[0].LagSeconds == nil {
		if parallel.Sleep(ctx, 20*time.Millisecond) != nil {
			return false
		}
	}
	return true
}

func keepEditing(ctx context.Context, wiki *samplewiki.Wiki, log *slog.Logger) error {
	random := rand.New(rand.NewPCG(1, 2))
	for {
		if parallel.Sleep(ctx, editInterval) != nil {
			return nil
		}
		edit, err := wiki.RandomEdit(ctx, random)
		if err != nil && ctx.Err() == nil {
			return fmt.Errorf("editing the sample wiki: %w", err)
		} else if err == nil {
			log.Info("on the wiki: " + edit)
		}
	}
}
