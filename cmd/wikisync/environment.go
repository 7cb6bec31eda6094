package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/daemon/commands"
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
	env.logsJSON = format == "json"
	if env.logsJSON {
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
	if err != nil {
		return daemon.Options{}, err
	}
	fatal := func(err error) { os.Exit(env.fail(err)) }
	return daemon.Options{Config: cfg, Log: env.log, Fatal: fatal}, nil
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
func (env *environment) ask(ctx context.Context, request commands.Request) (response commands.Response, err error) {
	if err := env.findConfiguration(); err != nil {
		return response, err
	}
	err = env.withSession(func(session *daemon.Session) error {
		for _, name := range session.Config.Wikis {
			key := state.Key{Wiki: name, Graph: session.Config.GraphOf(name)}
			request.Expected = append(request.Expected, key)
		}
		response, err = session.Execute(ctx, request)
		return err
	})
	return response, err
}

// warnOf logs what was not followed in the user's files.
func (env *environment) warnOf(notes []string) {
	for _, note := range notes {
		env.log.Warn(daemon.SettingsNote, "note", note)
	}
}
