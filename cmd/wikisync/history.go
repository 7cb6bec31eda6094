package main

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type historyCmd struct {
	Wiki string `arg:"" help:"The name of a wiki or a subscriber."`
	JSON bool   `name:"json" help:"Print a JSON list."`
}

// Run prints the history, oldest first.
func (c *historyCmd) Run(ctx context.Context, env *environment) error {
	response, err := env.ask(ctx, commands.Request{Command: commands.History, Wiki: c.Wiki, WithActors: true})
	for _, warning := range response.Warnings {
		env.log.Warn(warning)
	}
	if err != nil {
		return err
	}
	if c.JSON {
		return printJSON(env.stdout, response.History)
	}
	table := newTable(env.stdout)
	for _, note := range response.History {
		state := note.To.String()
		if note.From != note.To {
			state = note.From.String() + " → " + state
		}
		message := note.Message
		if note.Reason != "" {
			message = note.Reason + ": " + message
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", note.At.Format(time.RFC3339), state, printable(message))
	}
	return table.Flush()
}
