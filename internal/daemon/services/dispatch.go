package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wikibase/dispatch"
)

// DispatchOptions are those of every dispatcher, in the daemon or in a command.
func DispatchOptions(cfg *config.Config, pool *sqlwiki.Pool, log *slog.Logger) dispatch.Options {
	return dispatch.Options{
		Settings:    cfg.Wikibase,
		Farm:        cfg,
		Pool:        pool,
		Log:         log,
		BeforeApply: applyModeCaches(cfg, pool, log).BeforeApply,
	}
}

// dispatchService carries Wikibase changes to the clients.
type dispatchService struct {
	daemon *Daemon
	config *config.Config
	// dispatcher is nil if broken says why the settings cannot be used.
	dispatcher *dispatch.Dispatcher
	broken     error
}

func newDispatchService(d *Daemon, cfg *config.Config) service {
	if cfg.Wikibase.Repo == "" {
		return nil
	}
	s := &dispatchService{daemon: d, config: cfg}
	s.dispatcher, s.broken = dispatch.New(DispatchOptions(cfg, &d.databases, d.Log))
	return s
}

func (s *dispatchService) Kind() string { return dispatch.Kind }

func (s *dispatchService) Has(name string) bool {
	return slices.Contains(s.config.Wikibase.Clients, name)
}

func (s *dispatchService) Start(context.Context) error {
	if s.broken != nil {
		return s.broken
	}
	s.dispatcher.Start(s.daemon.supervisor)
	s.dispatcher.Watch()
	return nil
}

func (s *dispatchService) Once(ctx context.Context) error {
	if s.broken != nil {
		return s.broken
	}
	return s.dispatcher.Once(ctx)
}

func (s *dispatchService) Actors() []status.Actor {
	if s.broken != nil {
		return nil
	}
	return s.dispatcher.Actors(s.dispatcher.LastReport())
}

func (s *dispatchService) Inspect(ctx context.Context, name string, into *Response) error {
	if s.broken != nil {
		return s.broken
	}
	report, failure := s.dispatcher.Report(ctx)
	for _, a := range s.dispatcher.Actors(report, failure) {
		if name == "" || a.Name == name {
			into.Actors = append(into.Actors, a)
		}
	}
	if failure != nil {
		into.NoDispatch = failure.Error()
	} else {
		into.Dispatch = &report
	}
	return ctx.Err()
}

func (s *dispatchService) History(ctx context.Context, name string) ([]fsm.Note, error) {
	if s.broken != nil {
		return nil, s.broken
	}
	ctx, cancel := context.WithTimeout(ctx, dispatch.ReportTimeout)
	defer cancel()
	return s.dispatcher.History(ctx, name)
}

func (s *dispatchService) Steer(ctx context.Context, name string, command Command) error {
	if command == Resync {
		return errors.ErrUnsupported
	}
	if s.broken != nil {
		return s.broken
	}
	return s.dispatcher.SetPaused(ctx, name, command == Pause)
}

func (s *dispatchService) Check(ctx context.Context) (findings []Finding) {
	settings := s.config.Wikibase
	opts := dispatch.Options{Settings: settings, Farm: s.config, Pool: &s.daemon.databases}
	failed := false
	for _, f := range dispatch.Check(ctx, opts) {
		found := Finding{Verdict: Failed, Subject: f.Subject + ", Wikibase", Text: f.Problem}
		if f.Remedy != "" {
			found.Text += "; " + f.Remedy
		}
		if f.Warning {
			found.Verdict = Noted
		} else {
			failed = true
		}
		findings = append(findings, found)
	}
	if failed {
		return findings
	}
	return append(findings, Finding{
		Verdict: Passed,
		Subject: settings.Repo + ", Wikibase",
		Text:    fmt.Sprintf("the repo, the locks and the clients (%d)", len(settings.Clients)),
	})
}

func (s *dispatchService) Close() {
	if s.broken == nil {
		s.dispatcher.Close()
	}
}

var errNoRepo = errors.New("no Wikibase repo is configured")

// lastDispatchReport does not block.
func (d *Daemon) lastDispatchReport() (status.Dispatch, error) {
	for _, s := range d.allServices() {
		if s, ok := s.(*dispatchService); ok {
			if s.broken != nil {
				return status.Dispatch{}, s.broken
			}
			return s.dispatcher.LastReport()
		}
	}
	return status.Dispatch{}, errNoRepo
}
