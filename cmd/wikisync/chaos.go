package main

import (
	"context"
	"math/rand/v2"
	"os"

	"github.com/wikisync/wikisync/internal/demo/chaos"
)

type chaosCmd struct {
	Seed  *uint64 `placeholder:"N" help:"Chooses the edits and the faults (default: a random one)."`
	Steps uint16  `default:"200" placeholder:"N" help:"Rounds of edits, about a quarter of them with a fault (default: ${default})."`
}

// Run makes a fault-injection run on processes of this program.
func (c *chaosCmd) Run(ctx context.Context, env *environment) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	if c.Seed == nil {
		c.Seed = new(rand.Uint64N(1_000_000))
	}
	exact, err := chaos.Run(ctx, chaos.Options{
		Program:  program,
		Seed:     *c.Seed,
		Steps:    int(c.Steps),
		Progress: env.stderr,
		Report:   env.stdout,
	})
	if err != nil {
		return err
	}
	if !exact {
		return errDifferent
	}
	return nil
}
