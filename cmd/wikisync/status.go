package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type statusCmd struct {
	Wiki     string `arg:"" optional:"" help:"Show only this wiki or subscriber."`
	JSON     bool   `name:"json" help:"Print JSON: by default, a list of the wikis."`
	Dispatch bool   `xor:"part" help:"Show only how far the Wikibase clients are behind."`
	Actors   bool   `xor:"part" help:"Show only the actors that sync no graph: Wikibase clients and subscribers."`
}

// Run prints the status.
func (c *statusCmd) Run(ctx context.Context, env *environment) error {
	withActors := c.Actors || c.Dispatch || !c.JSON
	response, err := env.ask(ctx, commands.Request{Command: commands.Status, Wiki: c.Wiki, WithActors: withActors})
	if err != nil {
		return err
	}
	switch {
	case c.Dispatch:
		return c.showDispatch(env, response)
	case c.Actors:
		return c.showActors(env, response)
	default:
		return c.showFarm(env, response)
	}
}

func (c *statusCmd) showDispatch(env *environment, response commands.Response) error {
	if response.Dispatch == nil {
		const noClient = "there is no such Wikibase client; see [wikibase] repo and clients"
		return errors.New(cmp.Or(response.NoDispatch, noClient))
	}
	if c.JSON {
		return printJSON(env.stdout, response.Dispatch)
	}
	printDispatch(env.stdout, *response.Dispatch)
	return nil
}

func (c *statusCmd) showActors(env *environment, response commands.Response) error {
	if c.JSON {
		return printJSON(env.stdout, response.Actors)
	}
	if len(response.Actors) == 0 {
		fmt.Fprintln(env.stdout, "There is no Wikibase client or subscriber to show.")
		return nil
	}
	return printActorsAndDispatch(env.stdout, response)
}

// showFarm prints the wikis and then, except in JSON, the other actors.
func (c *statusCmd) showFarm(env *environment, response commands.Response) error {
	hasWikis := len(response.Statuses) > 0
	hasActors := len(response.Actors) > 0
	if c.JSON {
		if !hasWikis {
			fmt.Fprint(env.stderr, env.hintAtConfiguration())
		}
		return printJSON(env.stdout, response.Statuses)
	}
	if !hasWikis && !hasActors {
		fmt.Fprintln(env.stdout, "No wiki is configured or has been synced yet.")
		fmt.Fprint(env.stdout, env.hintAtConfiguration())
		return nil
	}
	if hasWikis {
		if err := printStatuses(env.stdout, response.Statuses, time.Now()); err != nil {
			return err
		}
	}
	if !hasActors {
		return nil
	}
	if hasWikis {
		fmt.Fprintln(env.stdout)
	}
	return printActorsAndDispatch(env.stdout, response)
}

func printActorsAndDispatch(out io.Writer, response commands.Response) error {
	err := printActors(out, response.Actors, time.Now())
	if response.Dispatch != nil && len(response.Dispatch.Clients) > 0 {
		fmt.Fprintln(out)
		printDispatch(out, *response.Dispatch)
	}
	return err
}
