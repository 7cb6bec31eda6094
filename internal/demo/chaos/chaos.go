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
	// stepsPerFault is an average.
	stepsPerFault = 4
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
	farm := &scratchFarm{dir: dir, program: opts.Program, random: rand.New(rand.NewPCG(opts.Seed, 0))}
	defer func() {
		farm.stop()
		if exact || ctx.Err() != nil {
			_ = os.RemoveAll(dir)
		} else {
			fmt.Fprintln(opts.Progress, "The farm and its logs are kept in", dir)
		}
	}()
	if err := farm.start(ctx); err != nil {
		return false, err
	}
	injected, err := farm.runSteps(ctx, opts)
	if err != nil {
		return false, err
	}
	lastStep := time.Now()
	result, err := farm.awaitExact(ctx)
	if err != nil {
		return false, err
	}
	fmt.Fprintf(opts.Report, "seed %d: %d steps, %d edits on %d wikis\n",
		opts.Seed, opts.Steps, opts.Steps*editsPerStep, len(farm.wikis))
	total := 0
	for _, name := range slices.Sorted(maps.Keys(injected)) {
		fmt.Fprintf(opts.Report, "%6d  %s\n", injected[name], name)
		total += injected[name]
	}
	fmt.Fprintf(opts.Report, "faults injected: %d\narcs differing: %d (of %d, %.1f seconds after the last step)\n",
		total, result.differing, result.arcs, time.Since(lastStep).Seconds())
	return result.differing == 0, nil
}

// runSteps returns how often each fault was injected.
func (farm *scratchFarm) runSteps(ctx context.Context, opts Options) (map[string]int, error) {
	injected := map[string]int{}
	for step := 1; step <= opts.Steps; step++ {
		fault, err := farm.step(ctx)
		if err != nil {
			return nil, fmt.Errorf("step %d of seed %d: %w", step, opts.Seed, err)
		}
		if fault != "" {
			injected[fault]++
			fmt.Fprintf(opts.Progress, "step %d of %d: %s\n", step, opts.Steps, fault)
		}
	}
	return injected, nil
}

// step edits, and now and then injects a fault, whose name it returns.
func (farm *scratchFarm) step(ctx context.Context) (string, error) {
	for range editsPerStep {
		if _, err := farm.anyWiki().RandomEdit(ctx, farm.random); err != nil {
			return "", err
		}
	}
	pause := time.Duration(farm.random.Int64N(int64(2 * stepPause)))
	if err := parallel.Sleep(ctx, pause); err != nil {
		return "", err
	}
	if err := farm.checkAlive(); err != nil {
		return "", err
	}
	if farm.random.IntN(stepsPerFault) != 0 {
		return "", nil
	}
	fault := faults[farm.random.IntN(len(faults))]
	return fault.name, fault.inject(ctx, farm, farm.anyWiki())
}

// comparison counts the arcs of all wikis, and those in which the graphs differ from them.
type comparison struct{ arcs, differing int }

// awaitExact waits, with no help for the daemon, until all graphs are exact or the time is up.
func (farm *scratchFarm) awaitExact(ctx context.Context) (comparison, error) {
	for _, wiki := range farm.wikis {
		if err := wiki.RunJobs(ctx); err != nil {
			return comparison{}, err
		}
	}
	deadline := time.Now().Add(healingTime)
	for {
		result, err := farm.compare(ctx)
		if err != nil {
			return comparison{}, err
		}
		if result.differing == 0 || time.Now().After(deadline) {
			return result, farm.checkAlive()
		}
		if err := parallel.Sleep(ctx, 200*time.Millisecond); err != nil {
			return comparison{}, err
		}
	}
}

func (farm *scratchFarm) compare(ctx context.Context) (comparison, error) {
	var result comparison
	for _, wiki := range farm.wikis {
		want, err := wiki.Arcs(ctx)
		if err != nil {
			return comparison{}, err
		}
		// A graph that cannot be read lacks all its arcs.
		have, _ := farm.graphs.Graph(wiki.name).Arcs(ctx, allPages)
		missing, extra := arc.Diff(want, have)
		result.arcs += len(want)
		result.differing += len(missing) + len(extra)
	}
	return result, nil
}

var allPages = arc.Range{First: 1, Last: arc.MaxID}
