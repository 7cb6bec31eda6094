package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/daemon/control"
	"github.com/wikisync/wikisync/internal/daemon/graphs"
	"github.com/wikisync/wikisync/internal/daemon/statedir"
	"github.com/wikisync/wikisync/internal/state"
)

// lockPatience is how long a command waits for a process that has the state folder but does not answer.
const lockPatience = 30 * time.Second

// Session runs commands in the process that has the state folder open, or else opens the folder
// and is that process until Close. It is safe for concurrent use.
type Session struct {
	Options

	mu    sync.Mutex
	local *Daemon
}

// Execute runs one command. If the process that runs it stops, it starts again elsewhere,
// which every command is safe for.
func (s *Session) Execute(ctx context.Context, request commands.Request) (commands.Response, error) {
	request.Version = commands.Version
	var lockedSince time.Time
	for {
		if d := s.daemon(); d != nil {
			return d.executor.Execute(ctx, request)
		}
		response, err := control.Call[commands.Response](ctx, s.Config.StateDir, request, request.Output)
		if !errors.Is(err, control.ErrNoAnswer) {
			return response, err
		}
		silence := err
		err = s.open(ctx, request)
		if err == nil {
			continue
		}
		if !errors.Is(err, state.ErrLocked) {
			return commands.Response{}, err
		}
		if lockedSince.IsZero() {
			lockedSince = time.Now()
		} else if time.Since(lockedSince) > lockPatience {
			return commands.Response{}, fmt.Errorf("%w %s, but %w", err, s.Config.StateDir, silence)
		}
		if err := parallel.Sleep(ctx, lockRetry); err != nil {
			return commands.Response{}, err
		}
	}
}

// ExecuteIfOpen is Execute for a command that accompanies another: it never opens the state folder.
func (s *Session) ExecuteIfOpen(ctx context.Context, request commands.Request) (commands.Response, error) {
	request.Version = commands.Version
	if d := s.daemon(); d != nil {
		return d.executor.Execute(ctx, request)
	}
	return control.Call[commands.Response](ctx, s.Config.StateDir, request, request.Output)
}

// HasSynced reports whether the state knows a wiki, or the farm's own graph server has its graph.
// It must be called before Execute.
func (s *Session) HasSynced(ctx context.Context, wiki string) bool {
	// A session of its own, since this one would keep the folder without serving other commands.
	asking := &Session{Options: s.Options}
	_, err := asking.Execute(ctx, commands.Request{Command: commands.Status, Wiki: wiki})
	if errors.Join(err, asking.Close()) == nil {
		return true
	}
	if s.Config.GraphServ.Host == "" {
		return false
	}
	servers := graphs.New(graphs.Options{Log: s.Log})
	defer func() { _ = servers.Close() }()
	server, err := servers.Client(s.Config.GraphServ)
	if err != nil {
		return false
	}
	names, _ := server.Graphs(ctx)
	return slices.Contains(names, s.Config.GraphOf(wiki))
}

func (s *Session) daemon() *Daemon {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.local
}

func (s *Session) open(ctx context.Context, request commands.Request) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A command that only reads must not make a state folder.
	scratch := request.ReadsOnly() && statedir.IsMissing(statedir.Store(s.Config.StateDir))
	d, err := open(s.Options, scratch)
	if err != nil {
		return err
	}
	s.local = d
	if request.Command.TakesLong() && !scratch {
		return d.serveCommands(ctx)
	}
	return nil
}

// Close lets go of the state folder, once the commands of other processes that run here are done.
func (s *Session) Close() error {
	if d := s.daemon(); d != nil {
		return d.Close()
	}
	return nil
}
