package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

// depsShownFailures is how many failed lines an import names.
const depsShownFailures = 20

type depsExportCmd struct{ depsService }

// Run writes the backup.
func (c *depsExportCmd) Run(ctx context.Context, env *environment) error {
	return c.with(func(client *api.Client) error { return client.Export(ctx, env.stdout) })
}

type depsImportCmd struct {
	depsService
	File string `arg:"" default:"-" help:"The file (default: standard input)."`
}

// Run prints how many lines had which outcome.
func (c *depsImportCmd) Run(ctx context.Context, env *environment) (err error) {
	input := os.Stdin
	if c.File != "-" {
		if input, err = os.Open(c.File); err != nil {
			return err
		}
		defer input.Close()
	}
	return c.with(func(client *api.Client) error {
		counts, failed := map[deps.Status]int{}, 0
		err := client.Import(ctx, input, func(line int, result deps.Result) {
			if counts[result.Status]++; result.Error == "" {
				return
			}
			if failed++; failed <= depsShownFailures {
				fmt.Fprintf(env.stderr, "line %d: %s\n", line, printable(strings.TrimSpace(result.Error+" "+strings.Join(result.Cycle, " -> "))))
			}
		})
		if err == nil || len(counts) > 0 {
			fmt.Fprintf(env.stdout, "%d updated, %d unchanged, %d ignored, %d failed\n", counts[deps.Updated], counts[deps.Unchanged], counts[deps.Ignored], failed)
		}
		if err == nil && failed > 0 {
			err = fmt.Errorf("%d lines failed; the others are imported", failed)
		}
		return err
	})
}
