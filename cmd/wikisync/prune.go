package main

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/dispatch"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// maxSpan keeps the sum of the flags within a duration.
const maxSpan = 50 * 365 * 24 * time.Hour

type pruneCmd struct {
	KeepDays     *uint64 `placeholder:"N" help:"Keep younger changes. The three add up, in place of the configured time."`
	KeepHours    *uint64 `placeholder:"N" help:"Likewise."`
	KeepMinutes  *uint64 `placeholder:"N" help:"Likewise."`
	GraceMinutes *uint64 `placeholder:"N" help:"Keep the changes this close to the last that the slowest client has seen."`
}

// Run prunes once.
func (c *pruneCmd) Run(ctx context.Context, env *environment) error {
	return env.withDispatcher(func(d *dispatch.Dispatcher, settings options.Dispatch) error {
		if c.KeepDays != nil || c.KeepHours != nil || c.KeepMinutes != nil {
			settings.Keep = spanOf(c.KeepDays, 24*time.Hour) +
				spanOf(c.KeepHours, time.Hour) +
				spanOf(c.KeepMinutes, time.Minute)
		}
		if c.GraceMinutes != nil {
			settings.Grace = spanOf(c.GraceMinutes, time.Minute)
		}
		result, err := d.Prune(ctx, settings.Keep, settings.Grace)
		if err != nil {
			return err
		}
		fmt.Fprintf(env.stdout, "%s deleted\n", countChanges(result.Deleted))
		if result.HeldBy != "" {
			fmt.Fprintf(env.stdout, "More are old enough, but %s has yet to see them.\n", printable(result.HeldBy))
		}
		return nil
	})
}

func spanOf(count *uint64, unit time.Duration) time.Duration {
	if count == nil {
		return 0
	}
	return time.Duration(min(*count, uint64(maxSpan/unit))) * unit
}
