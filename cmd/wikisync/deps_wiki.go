package main

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/deps/wikiload"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// depsLeastPassDelay keeps a pass_delay of 0 from making an idle loader spin.
const depsLeastPassDelay = 50 * time.Millisecond

// depsWikiCmd feeds the dependency service from a wiki.
type depsWikiCmd struct {
	depsService
	Wiki string `arg:"" optional:"" help:"The wiki's name."`
	settingsFlags
	Once         bool          `help:"End when the service has caught up with the wiki."`
	ScanPeriod   time.Duration `default:"10m" placeholder:"TIME" help:"Least rest between two readings of all pages; 0 for one only (default: ${default})."`
	EntityPrefix string        `default:"wikibase:" placeholder:"TEXT" help:"What goes before an entity's id in its URL (default: ${default})."`
}

// Run follows the wiki until ctx ends.
func (c *depsWikiCmd) Run(ctx context.Context, env *environment) error {
	if c.ScanPeriod < 0 {
		return errors.New("--scan-period must not be negative")
	}
	cfg, err := config.Load(env.configFile)
	if err != nil {
		return err
	}
	member, err := c.member(ctx, env, cfg, c.Wiki)
	if err := cmp.Or(err, member.Err, member.NeedDatabase()); err != nil {
		return err
	}
	settings := member.Wiki
	var pool sqlwiki.Pool
	defer pool.Close()
	return c.with(func(client *api.Client) error {
		loader := &wikiload.Loader{
			Source:       pool.Source(settings.Tables()),
			Client:       client,
			Wiki:         settings.Name,
			EntityPrefix: c.EntityPrefix,
			PassDelay:    max(settings.PassDelay, depsLeastPassDelay),
			ScanPeriod:   c.ScanPeriod,
			Log:          env.log,
		}
		return loader.Run(ctx, c.Once)
	})
}
