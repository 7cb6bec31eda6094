package check

import (
	"context"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/sizing"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/state/status"
)

// checkRoom speaks up only about a first import that would not fit. The size of a dump is known only once it is read.
func (c *checker) checkRoom(ctx context.Context, m farm.Member) []status.Finding {
	isImported := c.storedOf(m).LagSeconds != nil
	if isImported || m.ForceImport || m.Dump.Place != "" {
		return nil
	}
	estimate := c.Databases.Source(m.Tables()).Estimate
	if m.Source == config.FromAPI {
		estimate = c.APIs.Client(m.API).Source(api.Options{Namespaces: m.Namespaces}).Estimate
	}
	size, err := estimate(ctx)
	if err == nil {
		err = sizing.NewRoom(c.Config.StateDir).Check(size, m.IsEmbedded())
	}
	if err != nil {
		return []status.Finding{status.Fail(m.Name+", size", err.Error())}
	}
	return nil
}
