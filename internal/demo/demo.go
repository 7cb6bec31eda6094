// Package demo runs the real daemon on a sample SQLite wiki that is being edited.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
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
func Run(ctx context.Context, opts daemon.Options, out io.Writer) error {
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
	user := opts.Config
	stateDir := filepath.Join(scratch, "state")
	usesUsualDir := os.Mkdir(user.StateDir, 0o700) == nil
	if usesUsualDir {
		stateDir = user.StateDir
		defer func() { _ = os.RemoveAll(stateDir) }()
	}
	opts.Config, err = configure(filepath.Join(scratch, "wikisync.ini"), stateDir, user)
	if err != nil {
		return err
	}
	opts.Log = slog.New(newConsoleHandler(out))
	toTry := suggestions{category: category, program: programName(), configFile: opts.Config.File}
	if usesUsualDir {
		toTry.configFile = user.File
	}
	return runDaemon(ctx, opts, wiki, toTry, out)
}

// runDaemon prints the suggestions once the wiki is imported, and then edits the wiki until ctx ends.
func runDaemon(
	ctx context.Context, opts daemon.Options, wiki *samplewiki.Wiki, toTry suggestions, out io.Writer,
) error {
	d, err := daemon.Open(ctx, opts)
	if err != nil {
		return err
	}
	running, ctx := errgroup.WithContext(ctx)
	started := func(graphAddress, httpAddress string) {
		toTry.graphAddress = graphAddress
		toTry.httpAddress = httpAddress
		running.Go(func() error {
			if awaitImport(ctx, d) {
				toTry.print(out)
			}
			return keepEditing(ctx, wiki, opts.Log)
		})
	}
	running.Go(func() error { return d.Run(ctx, daemon.Plan{Started: started}) })
	err = running.Wait()
	return errors.Join(err, d.Close())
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
	const anyOnLoopback = "127.0.0.1:0"
	if wanted == "" {
		return anyOnLoopback
	}
	listener, err := net.Listen("tcp", wanted)
	if err != nil {
		return anyOnLoopback
	}
	_ = listener.Close()
	return wanted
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
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return fmt.Errorf("editing the sample wiki: %w", err)
		}
		log.Info("on the wiki: " + edit)
	}
}
