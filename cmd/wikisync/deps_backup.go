package main

import (
	"context"
	"fmt"
	"io"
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
func (c *depsImportCmd) Run(ctx context.Context, env *environment) error {
	input := os.Stdin
	if c.File != "-" {
		file, err := os.Open(c.File)
		if err != nil {
			return err
		}
		defer file.Close()
		input = file
	}
	return c.with(func(client *api.Client) error { return depsImport(ctx, env, client, input) })
}

func depsImport(ctx context.Context, env *environment, client *api.Client, input io.Reader) error {
	counts := map[deps.Status]int{}
	failed := 0
	err := client.Import(ctx, input, func(line int, result deps.Result) {
		counts[result.Status]++
		if result.Error == "" {
			return
		}
		failed++
		if failed <= depsShownFailures {
			message := strings.TrimSpace(result.Error + " " + strings.Join(result.Cycle, " -> "))
			fmt.Fprintf(env.stderr, "line %d: %s\n", line, printable(message))
		}
	})
	// An import that was cut short says how far it came.
	if err == nil || len(counts) > 0 {
		fmt.Fprintf(env.stdout, "%d updated, %d unchanged, %d ignored, %d failed\n",
			counts[deps.Updated], counts[deps.Unchanged], counts[deps.Ignored], failed)
	}
	if err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d lines failed; the others are imported", failed)
	}
	return nil
}
