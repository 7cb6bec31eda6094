package dispatch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// sampledIDs is how many of the latest ids are searched for holes, and minHoles how many make a finding.
	sampledIDs = 200
	minHoles   = 10

	switchOff = "add `$wgJobClasses['DispatchChanges'] = 'NullJob';` and " +
		"`$wgJobTypeConf['DispatchChanges'] = [ 'class' => 'JobQueueMemory' ];` to the repo's LocalSettings.php"
)

// Finding is something that [Check] has found wrong.
type Finding struct {
	// Subject is the wiki's name, or "locks".
	Subject string
	Problem string
	// Remedy is empty where Problem is an error that includes one.
	Remedy string
	// Warning means that this may be as the operator wants it.
	Warning bool
}

// Check tries the repo, the locks and each client, and changes nothing. It finds nothing if no repo is configured.
func Check(ctx context.Context, opts Options) []Finding {
	if opts.Settings.Repo == "" {
		return nil
	}
	d, err := New(opts)
	if err != nil {
		return []Finding{{Subject: opts.Settings.Repo, Problem: err.Error()}}
	}
	defer d.Close()
	subjects := []string{opts.Settings.Repo, "locks"}
	checks := []checkFunc{d.checkRepo, d.checkLocks}
	for _, c := range d.clients {
		subjects = append(subjects, c.name)
		checks = append(checks, c.check)
	}
	results := make([][]Finding, len(checks))
	var checking errgroup.Group
	checking.SetLimit(clientsAtATime)
	for i, check := range checks {
		checking.Go(func() error {
			results[i] = runCheck(ctx, subjects[i], check)
			return nil
		})
	}
	_ = checking.Wait() // Failures have become findings.
	return slices.Concat(results...)
}

type checkFunc func(context.Context) ([]Finding, error)

func runCheck(ctx context.Context, subject string, check checkFunc) []Finding {
	findings, err := check(ctx)
	if err != nil {
		findings = append(findings, Finding{Problem: err.Error()})
	}
	for i := range findings {
		findings[i].Subject = subject
	}
	return findings
}

func (c *clientWiki) check(ctx context.Context) ([]Finding, error) {
	if c.broken != nil {
		return nil, c.broken
	}
	return nil, c.wiki.Check(ctx)
}

func (d *Dispatcher) checkLocks(ctx context.Context) ([]Finding, error) {
	if d.settings.Locks != options.LocksRedis {
		return nil, nil
	}
	locks := locksOf(d.settings)
	defer locks.Drop(nil)
	_, err := locks.Keep(ctx, nil, []string{"Wikibase.check"})
	return nil, err
}

func (d *Dispatcher) checkRepo(ctx context.Context) (findings []Finding, _ error) {
	report, err := d.report(ctx)
	if err != nil {
		return nil, err
	}
	for _, c := range report.Clients {
		if c.Condition != nil && c.Condition.Reason == ReasonAhead {
			findings = append(findings, Finding{Problem: "for " + c.Wiki + ", " + c.Condition.Message})
		}
	}
	if report.SetAsideCount > 0 {
		findings = append(findings, Finding{
			Problem: fmt.Sprintf("changes that name no entity are set aside: %d", report.SetAsideCount),
			Remedy:  "mend or delete the rows that `wikisync status` lists, then run `wikisync dispatch --retry`",
			Warning: true,
		})
	}
	var failures []error
	for _, check := range []checkFunc{d.checkBuiltIn, d.checkLosses, d.checkUnknownSites, d.checkRights} {
		found, err := check(ctx)
		findings = append(findings, found...)
		failures = append(failures, err)
	}
	return findings, errors.Join(failures...)
}

// checkBuiltIn looks for the jobs of Wikibase's own dispatch and, since its queue may be elsewhere,
// for the holes that they leave.
func (d *Dispatcher) checkBuiltIn(ctx context.Context) ([]Finding, error) {
	queued, err := d.repo.HasBuiltInJobs(ctx)
	if err != nil {
		return nil, err
	}
	if queued {
		return []Finding{{
			Problem: "Wikibase's built-in dispatch is on: its " + repo.BuiltInJob + " jobs are queued, " +
				"and delete rows of wb_changes before wikisync reads them",
			Remedy: switchOff + ", and delete those jobs from its job table",
		}}, nil
	}
	vanishing, err := d.rowsVanish(ctx)
	if err != nil {
		return nil, err
	}
	if !vanishing {
		return nil, nil
	}
	return []Finding{{
		Problem: "the latest rows of wb_changes are gone and wikisync has not pruned them, " +
			"so Wikibase's built-in dispatch (the " + repo.BuiltInJob + " job) seems to be deleting them",
		Remedy: switchOff + "; if that is done, edit an entity that a client uses and check again",
	}}, nil
}

// rowsVanish reports whether the newest id is missing, or most of the latest are.
func (d *Dispatcher) rowsVanish(ctx context.Context) (bool, error) {
	extent, err := d.repo.Extent(ctx)
	if err != nil {
		return false, err
	}
	pruned, err := d.repo.PrunedUpTo(ctx)
	if err != nil {
		return false, err
	}
	if extent.SurelyIssued <= pruned {
		return false, nil
	}
	if extent.SurelyIssued > extent.Head {
		// The newest id may belong to a transaction that is still open.
		taken, err := d.repo.Taken(ctx, []feed.Span{{First: extent.Head + 1, Last: math.MaxInt64}})
		if err != nil {
			return false, err
		}
		if !taken[0] {
			return true, nil
		}
	}
	sampled := min(extent.Head, sampledIDs*extent.Step)
	count, first, err := d.repo.CountAfter(ctx, max(pruned, extent.Head-sampled))
	if err != nil {
		return false, err
	}
	if count == 0 {
		return false, nil
	}
	expected := (extent.Head-first)/extent.Step + 1
	return expected >= count+max(count, minHoles), nil
}

// checkUnknownSites looks for sites that the repo knows and the configuration does not.
func (d *Dispatcher) checkUnknownSites(ctx context.Context) (findings []Finding, _ error) {
	subscribers, err := d.repo.Subscribers(ctx)
	if err != nil {
		return nil, err
	}
	rows, err := d.repo.ClientRows(ctx)
	if err != nil {
		return nil, err
	}
	configured := map[string]bool{}
	for _, c := range d.clients {
		configured[c.site] = true
	}
	unserved := slices.DeleteFunc(subscribers, func(site string) bool {
		_, registered := rows[site]
		isPushedTo := strings.HasPrefix(site, options.SubscriptionPrefix)
		return registered || configured[site] || isPushedTo
	})
	if len(unserved) > 0 {
		findings = append(findings, Finding{
			Problem: "these sites subscribe to entities but are no clients: " + listOf(unserved),
			Remedy:  "add them to [wikibase] clients, with a site_id where it is not the wiki's name",
			Warning: true,
		})
	}
	foreign := slices.DeleteFunc(slices.Sorted(maps.Keys(rows)), func(site string) bool {
		return rows[site].Disabled || configured[site]
	})
	if len(foreign) > 0 {
		findings = append(findings, Finding{
			Problem: "pruning waits for these sites in " + repo.PositionsTable +
				", which are no clients: " + listOf(foreign),
			Remedy:  "unless another dispatcher serves them, set their chd_disabled to 1",
			Warning: true,
		})
	}
	return findings, nil
}

// checkRights tries each kind of statement by which a dispatcher writes to the repo.
func (d *Dispatcher) checkRights(ctx context.Context) (findings []Finding, _ error) {
	db := d.repo.DB
	keyColumns := map[string]string{
		repo.PositionsTable: "chd_site",
		repo.ClientsTable:   "wc_site",
		repo.RecordsTable:   "wr_kind",
	}
	statements := []string{"DELETE FROM " + db.Table(repo.ChangesTable)}
	for table, column := range keyColumns {
		columns, err := db.Columns(ctx, table)
		switch {
		case sqlwiki.IsDenied(err):
			findings = append(findings, Finding{Problem: err.Error()})
		case err != nil:
			return nil, err
		case columns == nil:
			statements = append(statements, d.repo.CreateStatement(table))
		default:
			statements = append(statements,
				fmt.Sprintf("INSERT INTO %s (%s) VALUES ('')", db.Table(table), column),
				fmt.Sprintf("UPDATE %s SET %s = ''", db.Table(table), column))
		}
	}
	slices.Sort(statements)
	for _, statement := range statements {
		err := db.Permits(ctx, statement)
		switch {
		case sqlwiki.IsDenied(err):
			findings = append(findings, Finding{Problem: err.Error()})
		case err != nil:
			return findings, err
		}
	}
	return findings, nil
}
