package dispatch

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
)

// The reasons of warnings.
const (
	WarningBuiltIn   = "built-in dispatch"
	WarningJobs      = "jobs not run"
	WarningNamespace = "unknown namespace"
	WarningHiding    = "hiding not carried over"
)

const (
	warningsLifetime = 30 * time.Second
	// warningsTimeout keeps a client that hangs from holding up the report.
	warningsTimeout = 2 * time.Second
)

// warningCache spares the clients a query for each report.
type warningCache struct {
	mu       sync.Mutex
	warnings []status.Warning
	readAt   time.Time
}

// recentWarnings returns the signs that changes get lost although the clients advance.
func (d *Dispatcher) recentWarnings(ctx context.Context) []status.Warning {
	cache := &d.warnings
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if time.Since(cache.readAt) > warningsLifetime {
		ctx, cancel := context.WithTimeout(ctx, warningsTimeout)
		defer cancel()
		cache.warnings = slices.Concat(d.builtInWarnings(ctx), d.lossWarnings(ctx))
		cache.readAt = time.Now()
	}
	return cache.warnings
}

func (d *Dispatcher) builtInWarnings(ctx context.Context) (warnings []status.Warning) {
	findings, _ := d.checkBuiltIn(ctx) // A repo that does not answer fails the report itself.
	for _, finding := range findings {
		message := finding.Problem + "; " + finding.Remedy
		warnings = append(warnings, status.Warning{Wiki: d.settings.Repo, Reason: WarningBuiltIn, Message: message})
	}
	return warnings
}

// lossWarnings passes over a database that does not answer, which is a condition already.
func (d *Dispatcher) lossWarnings(ctx context.Context) (warnings []status.Warning) {
	add := func(wiki, reason, message string) {
		if message != "" {
			warnings = append(warnings, status.Warning{Wiki: wiki, Reason: reason, Message: message})
		}
	}
	if err := d.repo.CheckHiding(ctx); isUnreadable(err) {
		add(d.settings.Repo, WarningHiding, err.Error())
	}
	refusals, _ := d.repo.HideRefusals(ctx)
	namespaces, _ := d.repo.UnknownNamespaces(ctx)
	queues := d.queueWarnings(ctx)
	for i, c := range d.clients {
		if c.wiki == nil {
			continue
		}
		if refusal := refusals[c.site]; refusal != "" {
			add(c.name, WarningHiding, "comments or user names that the repo hides are still public; "+refusal)
		}
		for _, name := range namespaces[c.site] {
			add(c.name, WarningNamespace, c.wiki.NamespaceWarning(name))
		}
		add(c.name, WarningJobs, queues[i])
	}
	return warnings
}

// queueWarnings has an entry for each client.
func (d *Dispatcher) queueWarnings(ctx context.Context) []string {
	warnings := make([]string, len(d.clients))
	var reading errgroup.Group
	reading.SetLimit(clientsAtATime)
	for i, c := range d.clients {
		if c.wiki == nil || c.record.Load().Condition != nil {
			continue
		}
		reading.Go(func() error {
			warnings[i] = c.wiki.QueueWarning(ctx)
			return nil
		})
	}
	_ = reading.Wait() // None of them fails.
	return warnings
}

func (d *Dispatcher) checkLosses(ctx context.Context) (findings []Finding, _ error) {
	for _, warning := range d.lossWarnings(ctx) {
		findings = append(findings, Finding{Problem: "for " + warning.Wiki + ", " + warning.Message, Warning: true})
	}
	return findings, nil
}

// saveUnknownNamespaces puts the client's new ones into the repo, where every instance and `status` find them.
func (w *worker) saveUnknownNamespaces(ctx context.Context) error {
	names := w.wiki.UnknownNamespaces()
	if len(names) == w.savedNamespaces {
		return nil
	}
	if err := w.repo.AddUnknownNamespaces(ctx, w.site, names); err != nil {
		return err
	}
	w.savedNamespaces = len(names)
	return nil
}

func isUnreadable(err error) bool { return sqlwiki.IsDenied(err) || sqlwiki.IsMissingTable(err) }
