package dispatch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// sampledIDs is how many of the latest ids are searched for holes, and leastHoles how many make a finding.
	sampledIDs = 200
	leastHoles = 10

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
func Check(ctx context.Context, opts Options) (findings []Finding) {
	if opts.Settings.Repo == "" {
		return nil
	}
	d, err := New(opts)
	if err != nil {
		return []Finding{{Subject: opts.Settings.Repo, Problem: err.Error()}}
	}
	defer d.Close()
	each := make([][]Finding, len(d.members)+2)
	var checking errgroup.Group
	checking.SetLimit(queuesAtATime)
	run := func(i int, subject string, check func(context.Context) ([]Finding, error)) {
		checking.Go(func() error {
			found, err := check(ctx)
			if err != nil {
				found = append(found, Finding{Problem: err.Error()})
			}
			for _, f := range found {
				f.Subject = subject
				each[i] = append(each[i], f)
			}
			return nil
		})
	}
	run(0, opts.Settings.Repo, d.checkRepo)
	run(1, "locks", d.checkLocks)
	for i, m := range d.members {
		run(i+2, m.name, func(ctx context.Context) ([]Finding, error) {
			if m.broken != nil {
				return nil, m.broken
			}
			return nil, m.wiki.Check(ctx)
		})
	}
	_ = checking.Wait()
	return slices.Concat(each...)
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
			Problem: fmt.Sprintf("changes that name no entity are set aside: %d", report.SetAsideCount), Warning: true,
			Remedy: "mend or delete the rows that `wikisync status` lists, then run `wikisync dispatch --retry`",
		})
	}
	var failures []error
	for _, check := range []func(context.Context) ([]Finding, error){d.checkBuiltIn, d.checkStrangers, d.checkRights} {
		found, err := check(ctx)
		findings, failures = append(findings, found...), append(failures, err)
	}
	return findings, errors.Join(failures...)
}

// checkBuiltIn looks for the jobs of Wikibase's own dispatch and, since its queue may be elsewhere, for the holes that they leave.
func (d *Dispatcher) checkBuiltIn(ctx context.Context) ([]Finding, error) {
	if queued, err := d.repo.HasBuiltInJobs(ctx); err != nil {
		return nil, err
	} else if queued {
		return []Finding{{
			Problem: "Wikibase's built-in dispatch is on: its " + repo.BuiltInJob + " jobs are queued, and delete rows of wb_changes before wikisync reads them",
			Remedy:  switchOff + ", and delete those jobs from its job table",
		}}, nil
	}
	if vanishing, err := d.rowsVanish(ctx); err != nil || !vanishing {
		return nil, err
	}
	return []Finding{{
		Problem: "the latest rows of wb_changes are gone and wikisync has not pruned them, so Wikibase's built-in dispatch (the " + repo.BuiltInJob + " job) seems to be deleting them",
		Remedy:  switchOff + "; if that is done, edit an entity that a client uses and check again",
	}}, nil
}

// rowsVanish reports whether the newest id is missing, or most of the latest are.
func (d *Dispatcher) rowsVanish(ctx context.Context) (bool, error) {
	extent, err := d.repo.Extent(ctx)
	if err != nil {
		return false, err
	}
	pruned, err := d.repo.PrunedUpTo(ctx)
	if err != nil || extent.Issued <= pruned {
		return false, err
	}
	if extent.Issued > extent.Head {
		taken, err := d.repo.Taken(ctx, []feed.Span{{First: extent.Head + 1, Last: math.MaxInt64}})
		if err != nil || !taken[0] {
			return err == nil, err
		}
	}
	count, first, err := d.repo.CountAfter(ctx, max(pruned, extent.Head-min(extent.Head, sampledIDs*extent.Step)))
	if err != nil || count == 0 {
		return false, err
	}
	expected := (extent.Head-first)/extent.Step + 1
	return expected >= count+max(count, leastHoles), nil
}

// checkStrangers looks for sites that the repo knows and the configuration does not.
func (d *Dispatcher) checkStrangers(ctx context.Context) (findings []Finding, _ error) {
	subscribers, err := d.repo.Subscribers(ctx)
	if err != nil {
		return nil, err
	}
	standings, err := d.repo.Standings(ctx)
	if err != nil {
		return nil, err
	}
	configured := func(site string) bool {
		return slices.ContainsFunc(d.members, func(m *member) bool { return m.site == site })
	}
	unserved := slices.DeleteFunc(subscribers, func(site string) bool {
		_, positioned := standings[site]
		return positioned || configured(site)
	})
	if len(unserved) > 0 {
		findings = append(findings, Finding{
			Problem: "these sites subscribe to entities but are no clients: " + listOf(unserved), Warning: true,
			Remedy: "add them to [wikibase] clients, with a site_id where it is not the wiki's name",
		})
	}
	foreign := slices.DeleteFunc(slices.Sorted(maps.Keys(standings)), func(site string) bool { return standings[site].Disabled || configured(site) })
	if len(foreign) > 0 {
		findings = append(findings, Finding{
			Problem: "pruning waits for these sites in " + repo.PositionsTable + ", which are no clients: " + listOf(foreign), Warning: true,
			Remedy: "unless another dispatcher serves them, set their chd_disabled to 1",
		})
	}
	return findings, nil
}

func (d *Dispatcher) checkRights(ctx context.Context) (findings []Finding, _ error) {
	db := d.repo.DB
	statements := []string{"DELETE FROM " + db.Table(repo.ChangesTable)}
	for table, column := range map[string]string{repo.PositionsTable: "chd_site", repo.ClientsTable: "wc_site", repo.RecordsTable: "wr_kind"} {
		switch columns, err := db.Columns(ctx, table); {
		case sqlwiki.IsDenied(err):
			findings = append(findings, Finding{Problem: err.Error()})
		case err != nil:
			return nil, err
		case columns == nil:
			statements = append(statements, d.repo.CreateStatement(table))
		default:
			statements = append(statements, fmt.Sprintf("INSERT INTO %s (%s) VALUES ('')", db.Table(table), column),
				fmt.Sprintf("UPDATE %s SET %s = ''", db.Table(table), column))
		}
	}
	slices.Sort(statements)
	for _, statement := range statements {
		if err := db.Permits(ctx, statement); sqlwiki.IsDenied(err) {
			findings = append(findings, Finding{Problem: err.Error()})
		} else if err != nil {
			return findings, err
		}
	}
	return findings, nil
}
