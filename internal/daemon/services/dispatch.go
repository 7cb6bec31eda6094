package services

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
	shared Options
	config *config.Config
	// dispatcher is nil if broken says why the settings cannot be used.
	dispatcher *dispatch.Dispatcher
	broken     error
}

func newDispatchService(shared Options, cfg *config.Config) Service {
	s := &dispatchService{shared: shared, config: cfg}
	s.dispatcher, s.broken = dispatch.New(DispatchOptions(cfg, shared.Databases, shared.Log))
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
	s.dispatcher.Start(s.shared.Supervisor)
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

func (s *dispatchService) Inspect(ctx context.Context, name string, into *Report) error {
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

func (s *dispatchService) Steer(ctx context.Context, name string, kind fsm.Kind) error {
	if kind == fsm.Resync {
		return errors.ErrUnsupported
	}
	if s.broken != nil {
		return s.broken
	}
	return s.dispatcher.SetPaused(ctx, name, kind == fsm.Pause)
}

func (s *dispatchService) Check(ctx context.Context) (findings []status.Finding) {
	settings := s.config.Wikibase
	opts := dispatch.Options{Settings: settings, Farm: s.config, Pool: s.shared.Databases}
	failed := false
	for _, f := range dispatch.Check(ctx, opts) {
		found := status.Finding{Verdict: status.Failed, Subject: f.Subject + ", Wikibase", Text: f.Problem}
		if f.Remedy != "" {
			found.Text += "; " + f.Remedy
		}
		if f.Warning {
			found.Verdict = status.Noted
		} else {
			failed = true
		}
		findings = append(findings, found)
	}
	if failed {
		return findings
	}
	return append(findings, status.Finding{
		Verdict: status.Passed,
		Subject: settings.Repo + ", Wikibase",
		Text:    fmt.Sprintf("the repo, the locks and the clients (%d)", len(settings.Clients)),
	})
}

func (s *dispatchService) Close() {
	if s.broken == nil {
		s.dispatcher.Close()
	}
}
