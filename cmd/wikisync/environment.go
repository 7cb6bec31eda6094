package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/farm"
	"github.com/wikisync/wikisync/internal/mediawiki"
	"github.com/wikisync/wikisync/internal/state"
)

// environment is what every command gets from the process and the global flags.
type environment struct {
	stdout, stderr io.Writer
	log            *slog.Logger
	logsJSON       bool
	configFile     string
}

func (env *environment) openLog(format string, verbose bool) {
	options := &slog.HandlerOptions{Level: slog.LevelInfo}
	if verbose {
		options.Level = slog.LevelDebug
	}
	if env.logsJSON = format == "json"; env.logsJSON {
		env.log = slog.New(slog.NewJSONHandler(env.stderr, options))
	} else {
		env.log = slog.New(slog.NewTextHandler(env.stderr, options))
	}
}

// fail reports what ends the command, in the log's format if that is JSON, and returns the exit status.
func (env *environment) fail(err error) int {
	if !env.logsJSON {
		return fail(env.stderr, err)
	}
	env.log.Error("wikisync has failed", "error", err)
	return exitFailure
}

func (env *environment) daemonOptions() (daemon.Options, error) {
	cfg, err := config.Load(env.configFile)
	return daemon.Options{Config: cfg, Log: env.log, Fatal: func(err error) { os.Exit(env.fail(err)) }}, err
}

// withSession is for the commands that work whether or not the daemon runs.
func (env *environment) withSession(use func(*daemon.Session) error) (err error) {
	opts, err := env.daemonOptions()
	if err != nil {
		return err
	}
	session := &daemon.Session{Options: opts}
	defer func() { err = errors.Join(err, session.Close()) }()
	return use(session)
}

// ask runs a command that needs no wiki's settings.
func (env *environment) ask(ctx context.Context, request daemon.Request) (response daemon.Response, err error) {
	err = env.withSession(func(session *daemon.Session) error {
		for _, name := range session.Config.Wikis {
			key := state.Key{Wiki: name, Graph: config.GraphName(name)}
			if w, err := session.Config.Wiki(name, config.Origin{}); err == nil {
				key.Graph = w.Graph
			}
			request.Expected = append(request.Expected, key)
		}
		response, err = session.Execute(ctx, request)
		return err
	})
	return response, err
}

// target is the arguments of a command that works on one wiki's graph.
type target struct {
	Wiki          string `arg:"" help:"The wiki's name."`
	Graph         string `arg:"" optional:"" help:"The graph (default: the configured one, or the wiki's name)."`
	LocalSettings string `placeholder:"FILE" help:"Take the wiki's database connection from this LocalSettings.php."`
}

// work runs a command on the target, with a progress bar while it imports.
func (t target) work(ctx context.Context, env *environment, request daemon.Request) (response daemon.Response, err error) {
	err = env.withSession(func(session *daemon.Session) error {
		var pool mediawiki.Pool
		members, err := farm.Farm{Config: session.Config, Pool: &pool}.List(ctx, farm.Selection{Names: []string{t.Wiki}, LocalSettings: t.LocalSettings})
		if pool.Close(); err == nil {
			err = members[0].Err
		} else if !errors.Is(err, config.ErrNoSecret) {
			return err
		}
		request.Wiki, request.Graph = t.Wiki, t.Graph
		// An operator need not have the secrets of a running daemon.
		request.Configured = (t.LocalSettings != "" || session.Config.Configured(t.Wiki)) && !errors.Is(err, config.ErrNoSecret)
		if err == nil {
			request.Settings = &members[0].Wiki
		} else {
			request.NoSettings = err.Error()
		}
		defer showProgress(ctx, env.stderr, session, t)()
		response, err = session.Execute(ctx, request)
		return err
	})
	return response, err
}
