// Command depsbench measures the dependency service as its users see it: the real binary, over HTTP,
// in batches, with every answer on the disk. It needs Linux. docs/performance.rst has the figures.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
)

// settings are the flags, and where the results go.
type settings struct {
	wikisync  string
	dir       string
	steps     string
	stores    string
	service   string
	pids      string
	resources int
	batch     int
	clients   int
	period    time.Duration
	out       io.Writer
}

// steps has what -steps can name.
var steps = map[string]func(*subject, context.Context) error{
	"load":    (*subject).load,
	"hub":     (*subject).drainHub,
	"updates": (*subject).measureUpdates,
}

func main() {
	s := settings{out: os.Stdout}
	flag.StringVar(&s.wikisync, "wikisync", "./wikisync", "the binary to measure")
	flag.StringVar(&s.dir, "dir", "",
		"folder that keeps the loaded stores from run to run (needs 2 kB for each resource)")
	flag.StringVar(&s.steps, "steps", "load,hub,updates", "what to do")
	flag.StringVar(&s.stores, "stores", "embedded,sql",
		"on which stores; each is loaded at the full size and at a tenth")
	flag.StringVar(&s.service, "service", "", "instead, load this running service over HTTP and measure its updates")
	flag.StringVar(&s.pids, "pids", "",
		"with -service, the processes whose CPU time and writes count, separated by commas")
	flag.IntVar(&s.resources, "resources", 5_000_000, "the full size")
	flag.IntVar(&s.batch, "batch", 500, "updates in a request")
	flag.IntVar(&s.clients, "clients", 4, "requests at one time")
	flag.DurationVar(&s.period, "time", 30*time.Second, "how long to send updates to each store")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := s.run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
}

func (s *settings) run(ctx context.Context) error {
	switch {
	case s.resources < 10*minResources || s.batch < 1 || s.clients < 1:
		return fmt.Errorf("-resources must be at least %d, -batch and -clients at least 1", 10*minResources)
	case s.service != "":
		return s.measureService(ctx)
	case s.dir == "":
		return errors.New("give -dir")
	}
	subjects, err := s.subjects()
	if err != nil {
		return err
	}
	for name := range strings.SplitSeq(s.steps, ",") {
		step := steps[name]
		if step == nil {
			return fmt.Errorf("-steps has no %q", name)
		}
		for _, on := range subjects {
			if err := cmp.Or(step(on, ctx), ctx.Err()); err != nil {
				return fmt.Errorf("%s on %s: %w", name, on, err)
			}
		}
	}
	s.printRatios(subjects)
	return nil
}

// subjects returns two for each store: one at a tenth of the size, and then one at the full size.
func (s *settings) subjects() ([]*subject, error) {
	var subjects []*subject
	for kind := range strings.SplitSeq(s.stores, ",") {
		if kind != "embedded" && kind != "sql" {
			return nil, fmt.Errorf("-stores has no %q", kind)
		}
		for _, size := range []int{s.resources / 10, s.resources} {
			subjects = append(subjects, &subject{settings: s, kind: kind, graph: graph(size)})
		}
	}
	return subjects, nil
}

// printRatios compares the rates of updates, if they were measured.
func (s *settings) printRatios(subjects []*subject) {
	rates := map[string]float64{}
	for pair := range slices.Chunk(subjects, 2) {
		small, full := pair[0], pair[1]
		if full.rate == 0 {
			return
		}
		rates[full.kind] = full.rate
		fmt.Fprintf(s.out, "%s: an update at the full size takes %.2f times as long as at a tenth\n",
			full.kind, small.rate/full.rate)
	}
	if len(rates) == 2 {
		fmt.Fprintf(s.out, "embedded does %.2f times the updates of sql\n", rates["embedded"]/rates["sql"])
	}
}
