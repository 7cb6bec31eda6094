package main

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type pauseCmd struct {
	Wiki string `arg:"" help:"The name of a wiki or a subscriber; client:NAME means a wiki's Wikibase changes alone."`
}

// Run pauses the wiki, and returns once its work has stopped.
func (c *pauseCmd) Run(ctx context.Context, env *environment) error {
	return env.control(ctx, commands.Request{Command: commands.Pause, Wiki: c.Wiki}, "paused")
}

type resumeCmd struct {
	Wiki string `arg:"" help:"The name of a wiki or a subscriber; client:NAME means a wiki's Wikibase changes alone."`
}

// Run resumes the wiki.
func (c *resumeCmd) Run(ctx context.Context, env *environment) error {
	return env.control(ctx, commands.Request{Command: commands.Resume, Wiki: c.Wiki}, "resumed")
}

type resyncCmd struct {
	Wiki  string `arg:"" help:"The wiki's name."`
	Force bool   `help:"Lift a hold, and take the graph even from another wiki or daemon."`
}

// Run asks for a repair.
func (c *resyncCmd) Run(ctx context.Context, env *environment) error {
	request := commands.Request{Command: commands.Resync, Wiki: c.Wiki, Force: c.Force}
	return env.control(ctx, request, "resync requested")
}

// control passes on an operator's request, and prints the word done for each wiki or actor that it has reached.
func (env *environment) control(ctx context.Context, request commands.Request, done string) error {
	request.WithActors = true
	response, err := env.ask(ctx, request)
	for _, s := range response.Statuses {
		remark := ""
		if request.Command != commands.Pause && s.Condition != nil {
			remark = "; its condition is still: " + s.Condition.Reason
		} else if !s.Supervised {
			remark = "; no daemon is running it, so this applies from the next run"
		}
		fmt.Fprintf(env.stdout, "%s: %s%s\n", printable(s.Wiki), done, remark)
	}
	for _, a := range response.Actors {
		fmt.Fprintf(env.stdout, "%s:%s: %s\n", a.Kind, printable(a.Name), done)
	}
	return err
}
