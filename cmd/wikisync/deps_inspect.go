package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

// depsPage is how much of a list is asked for at a time.
const depsPage = 1000

// depsTarget is the arguments of a command about one resource.
type depsTarget struct {
	depsService
	URL string `arg:"" name:"url" help:"The resource."`
}

type (
	depsShowCmd       struct{ depsTarget }
	depsDependentsCmd struct{ depsTarget }
	depsRemoveCmd     struct{ depsTarget }
	depsStatsCmd      struct{ depsService }
	depsParkedCmd     struct{ depsService }
	depsRetryCmd      struct {
		depsService
		URL []string `arg:"" optional:"" name:"url" help:"The resources."`
		All bool     `help:"Take all that are parked."`
	}
)

func depsPrint(env *environment, value any) error {
	encoder := json.NewEncoder(env.stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// depsEach visits all pages of a list.
func depsEach[T any](page func(after string) ([]T, string, error), visit func(T) error) error {
	after := ""
	for {
		members, next, err := page(after)
		if err != nil {
			return err
		}
		for _, member := range members {
			if err := visit(member); err != nil {
				return err
			}
		}
		if next == "" {
			return nil
		}
		after = next
	}
}

func depsEachParked(ctx context.Context, client *api.Client, visit func(deps.Resource) error) error {
	page := func(after string) ([]deps.Resource, string, error) { return client.Parked(ctx, after, depsPage) }
	return depsEach(page, visit)
}

// Run prints the resource as JSON.
func (c *depsShowCmd) Run(ctx context.Context, env *environment) error {
	return c.with(func(client *api.Client) error {
		resource, err := client.Lookup(ctx, c.URL)
		if err != nil {
			return err
		}
		return depsPrint(env, resource)
	})
}

// Run prints the totals as JSON.
func (c *depsStatsCmd) Run(ctx context.Context, env *environment) error {
	return c.with(func(client *api.Client) error {
		stats, err := client.Stats(ctx)
		if err != nil {
			return err
		}
		return depsPrint(env, stats)
	})
}

// Run prints a URL on each line.
func (c *depsDependentsCmd) Run(ctx context.Context, env *environment) error {
	return c.with(func(client *api.Client) error {
		page := func(after string) ([]string, string, error) { return client.Dependents(ctx, c.URL, after, depsPage) }
		return depsEach(page, func(url string) error {
			_, err := fmt.Fprintln(env.stdout, printable(url))
			return err
		})
	})
}

// Run prints each URL with its attempts and its last failure.
func (c *depsParkedCmd) Run(ctx context.Context, env *environment) error {
	return c.with(func(client *api.Client) error {
		return depsEachParked(ctx, client, func(r deps.Resource) error {
			_, err := fmt.Fprintf(env.stdout, "%s\t%d\t%s\n", printable(r.URL), r.Attempts, printable(r.Failure))
			return err
		})
	})
}

// Run removes the resource.
func (c *depsRemoveCmd) Run(ctx context.Context) error {
	return c.with(func(client *api.Client) error { return client.Remove(ctx, c.URL) })
}

// Run forgets the failures of the resources.
func (c *depsRetryCmd) Run(ctx context.Context) error {
	hasURLs := len(c.URL) > 0
	if c.All == hasURLs {
		return errors.New("give either URLs or --all")
	}
	return c.with(func(client *api.Client) error {
		if c.All {
			return depsEachParked(ctx, client, func(r deps.Resource) error { return client.Retry(ctx, r.URL) })
		}
		for _, url := range c.URL {
			if err := client.Retry(ctx, url); err != nil {
				return fmt.Errorf("%s: %w", url, err)
			}
		}
		return nil
	})
}
