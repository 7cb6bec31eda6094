// Package check tries everything that a configuration names, and says how to mend what fails.
// It changes nothing, and works whether or not the daemon runs.
package check

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/graphs"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
)

// checksAtATime is how many wikis are checked together.
const checksAtATime = 32

// Options are what is checked, and with what.
type Options struct {
	Config    *config.Config
	Selection farm.Selection
	// List lists the selected wikis.
	List func(context.Context, farm.Selection) ([]farm.Member, error)

	// Running says that another process has the state folder. Stored is what that folder holds,
	// unless StateErr says why it cannot be read.
	Running  bool
	Stored   []status.Wiki
	StateErr error

	// Owner is the name under which the daemon would hold its graphs.
	Owner     string
	Databases *sqlwiki.Pool
	APIs      *api.Pool
	// Graphs is never asked for the embedded server.
	Graphs   *graphs.Servers
	Services *services.Set
	Log      *slog.Logger
}

// checker is one call of [Run].
type checker struct {
	Options
	// silent remembers the hosts that do not answer, so that a thousand wikis need not each wait for one.
	silent sync.Map
}

// Run reports its findings in a fixed order.
func Run(ctx context.Context, opts Options, report func(status.Finding)) {
	c := &checker{Options: opts}
	reportAll := func(findings ...status.Finding) {
		for _, f := range findings {
			if ctx.Err() == nil {
				report(f)
			}
		}
	}
	reportAll(status.Pass("configuration", cmp.Or(c.Config.File, "no file, so the defaults")))
	if c.StateErr != nil {
		reportAll(status.Fail("state", c.StateErr.Error()))
	}
	members, err := c.list(ctx)
	reportAll(c.checkThisHost(members)...)
	listed := c.Selection
	if err != nil {
		reportAll(status.Fail("list of wikis", err.Error()))
		listed = farm.Selection{}
	}
	reportAll(SettingsNotes(c.Config, listed, members)...)
	reportAll(c.checkWikis(ctx, members)...)
	reportAll(checkPlaces(members)...)
	if warning := Exposure(c.Config.HTTPListen, c.Config, members); warning != "" {
		reportAll(status.Note("[http] token", warning))
	}
	reportAll(c.checkReceiver(ctx)...)
	for _, service := range c.Services.All() {
		reportAll(service.Check(ctx)...)
	}
}

// list takes the embedded server's graphs from the state, since that server may be in another process.
func (c *checker) list(ctx context.Context) ([]farm.Member, error) {
	sel := c.Selection
	if sel.From == farm.FromGraphs && c.Config.GraphServ.Host == "" && !c.Config.GraphServ.Colocated {
		sel.From = ""
		for _, w := range c.Stored {
			sel.Names = append(sel.Names, w.Wiki)
		}
		if len(sel.Names) == 0 && sel.ListFile == "" {
			return nil, nil
		}
	}
	if len(c.Config.Receive.Wikis) > 0 && sel.NamesNoWiki(c.Config) {
		return nil, nil
	}
	return c.List(ctx, sel)
}

func (c *checker) checkWikis(ctx context.Context, members []farm.Member) []status.Finding {
	findings := make([][]status.Finding, len(members))
	var checking errgroup.Group
	checking.SetLimit(checksAtATime)
	for i, m := range members {
		checking.Go(func() error {
			findings[i] = c.checkWiki(ctx, m)
			return nil
		})
	}
	_ = checking.Wait()
	return slices.Concat(findings...)
}

// checkReceiver tries [receive], if it names any wikis.
func (c *checker) checkReceiver(ctx context.Context) []status.Finding {
	if len(c.Config.Receive.Wikis) == 0 {
		return nil
	}
	receiver, err := services.NewReceiver(c.Config, c.Databases, c.Log)
	if err == nil {
		err = receiver.Check(ctx)
	}
	return []status.Finding{status.Outcome("receiver", "can write to its wikis and fetch entities", err)}
}
