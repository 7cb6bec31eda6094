// Package chaos tries the promise of no drift on real processes: it edits a scratch farm of SQLite
// wikis, kills and tampers with its daemon and graph server, and then compares wikis and graphs.
// It touches nothing but its temporary folder, its own processes and loopback.
package chaos

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	editsPerStep = 4
	// stepPause lets the daemon get into the middle of something before the next fault.
	stepPause = 60 * time.Millisecond
	// healingTime is how long the farm has to become exact after the last fault.
	healingTime = 90 * time.Second
)

// Options describe a run.
type Options struct {
	// Program is the wikisync binary.
	Program string
	// Seed fixes the edits and the faults, but not how they interleave with the daemon's work.
	Seed  uint64
	Steps int
	// Progress gets a line for each fault, and Report the result.
	Progress, Report io.Writer
}

// Run reports whether every graph ended equal to its wiki. If not, it keeps the folder with the logs.
func Run(ctx context.Context, opts Options) (exact bool, err error) {
	dir, err := os.MkdirTemp("", "wikisync-chaos-")
	if err != nil {
		return false, err
	}
	f := &scratchFarm{dir: dir, program: opts.Program, random: rand.New(rand.NewPCG(opts.Seed, 0))}
	defer func() {
		if f.stop(); exact || ctx.Err() != nil {
			_ = os.RemoveAll(dir)
		} else {
			fmt.Fprintln(opts.Progress, "The farm and its logs are kept in", dir)
		}
	}()
	if err := f.start(ctx); err != nil {
		return false, err
	}
	injected := map[string]int{}
	for step := 1; step <= opts.Steps; step++ {
		fault, err := f.step(ctx)
		if err != nil {
			return false, fmt.Errorf("step %d of seed %d: %w", step, opts.Seed, err)
		} else if fault != "" {
			injected[fault]++
			fmt.Fprintf(opts.Progress, "step %d of %d: %s\n", step, opts.Steps, fault)
		}
	}
	calm := time.Now()
	arcs, differing, err := f.heal(ctx)
	if err != nil {
		return false, err
	}
	total := 0
	fmt.Fprintf(opts.Report, "seed %d: %d steps, %d edits on %d wikis\n", opts.Seed, opts.Steps, opts.Steps*editsPerStep, len(f.wikis))
	for _, name := range slices.Sorted(maps.Keys(injected)) {
		fmt.Fprintf(opts.Report, "%6d  %s\n", injected[name], name)
		total += injected[name]
	}
	fmt.Fprintf(opts.Report, "faults injected: %d\narcs differing: %d (of %d, %.1f seconds after the last step)\n", total, differing, arcs, time.Since(calm).Seconds())
	return differing == 0, nil
}

// step edits, and now and then injects a fault, whose name it returns.
func (f *scratchFarm) step(ctx context.Context) (string, error) {
	for range editsPerStep {
		if _, err := f.anyWiki().RandomEdit(ctx, f.random); err != nil {
			return "", err
		}
	}
	if err := parallel.Sleep(ctx, time.Duration(f.random.Int64N(int64(2*stepPause)))); err != nil {
		return "", err
	}
	if err := f.checkAlive(); err != nil || f.random.IntN(4) != 0 {
		return "", err
	}
	fault := faults[f.random.IntN(len(faults))]
	return fault.name, fault.inject(ctx, f, f.anyWiki())
}

// heal waits, with no help for the daemon, until all graphs are exact or the time is up.
func (f *scratchFarm) heal(ctx context.Context) (arcs, differing int, err error) {
	for _, w := range f.wikis {
		if err := w.RunJobs(ctx); err != nil {
			return 0, 0, err
		}
	}
	for deadline := time.Now().Add(healingTime); ; {
		arcs, differing = 0, 0
		for _, w := range f.wikis {
			want, err := w.Arcs(ctx)
			if err != nil {
				return 0, 0, err
			}
			have, _ := f.graphs.Graph(w.name).Arcs(ctx, arc.Range{First: 1, Last: arc.MaxID}) // a missing graph lacks them all
			missing, extra := arc.Diff(want, have)
			arcs, differing = arcs+len(want), differing+len(missing)+len(extra)
		}
		if differing == 0 || time.Now().After(deadline) {
			return arcs, differing, f.checkAlive()
		}
		if err := parallel.Sleep(ctx, 200*time.Millisecond); err != nil {
			return 0, 0, err
		}
	}
}
