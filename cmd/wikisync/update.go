package main

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type updateCmd struct {
	target    `embed:""`
	Since     timeFlag `placeholder:"TIME" xor:"since" help:"Start at this time: 20260131235959 or ISO 8601, in UTC unless it says otherwise."`
	SinceRCID *uint64  `name:"since-rc-id" placeholder:"N" xor:"since" help:"Start after this row of recentchanges."`
}

// Run makes one pass.
func (c *updateCmd) Run(ctx context.Context, env *environment) error {
	request := commands.Request{Command: commands.Update, Since: c.Since.since()}
	if c.SinceRCID != nil {
		request.Since = &syncer.Since{AfterID: *c.SinceRCID}
	}
	response, err := c.work(ctx, env, request)
	if err != nil {
		return err
	}
	wiki := response.Statuses[0]
	fmt.Fprintf(env.stdout, "%s: the graph %s has %d arcs, up to recentchanges row %d\n",
		printable(wiki.Wiki), wiki.Graph, wiki.Arcs, wiki.Cursor)
	if wiki.Repairing {
		fmt.Fprintln(env.stdout,
			"Earlier changes may be missing; the next run, or an update without --since, compares the whole graph.")
	}
	return nil
}
