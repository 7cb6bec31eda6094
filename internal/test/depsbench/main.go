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
	tenth     bool
	period    time.Duration
	sqlPeriod time.Duration
	out       io.Writer
}

// steps has what -steps can name.
var steps = map[string]func(*subject, context.Context) error{
	"load":          (*subject).load,
	"hub":           (*subject).drainHub,
	"updates":       (*subject).measureUpdates,
	"default-cache": (*subject).measureDefaultCache,
}

func main() {
	s := settings{out: os.Stdout}
	flag.StringVar(&s.wikisync, "wikisync", "./wikisync", "the binary to measure")
	flag.StringVar(&s.dir, "dir", "",
		"folder that keeps the loaded stores from run to run (needs 3 kB for each resource)")
	flag.StringVar(&s.steps, "steps", "load,hub,updates,default-cache", "what to do")
	flag.StringVar(&s.stores, "stores", "embedded,sql", "on which stores")
	flag.BoolVar(&s.tenth, "tenth", true, "also run each store at a tenth of the size")
	flag.StringVar(&s.service, "service", "", "instead, load this running service over HTTP and measure its updates")
	flag.StringVar(&s.pids, "pids", "",
		"with -service, the processes whose CPU time and writes count, separated by commas")
	flag.IntVar(&s.resources, "resources", 5_000_000, "the full size")
	flag.IntVar(&s.batch, "batch", 500, "updates in a request")
	flag.IntVar(&s.clients, "clients", 4, "requests at one time")
	flag.DurationVar(&s.period, "time", 5*time.Minute, "how long to send updates to each store")
	flag.DurationVar(&s.sqlPeriod, "sql-time", 0, "how long to send them to the SQL store, if that is to differ")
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

// subjects returns each store at a tenth of the size, if that is wanted, and then at the full size.
func (s *settings) subjects() ([]*subject, error) {
	var subjects []*subject
	for kind := range strings.SplitSeq(s.stores, ",") {
		if kind != "embedded" && kind != "sql" {
			return nil, fmt.Errorf("-stores has no %q", kind)
		}
		if s.tenth {
			subjects = append(subjects, &subject{settings: s, kind: kind, graph: graph(s.resources / 10)})
		}
		subjects = append(subjects, &subject{settings: s, kind: kind, graph: graph(s.resources)})
	}
	return subjects, nil
}

// printRatios compares the rates of updates, as far as they were measured.
func (s *settings) printRatios(subjects []*subject) {
	find := func(kind string, size int) *subject {
		for _, on := range subjects {
			if on.kind == kind && on.graph == graph(size) {
				return on
			}
		}
		return &subject{}
	}
	for kind := range strings.SplitSeq(s.stores, ",") {
		small, full := find(kind, s.resources/10), find(kind, s.resources)
		s.printRatio(kind+" at the full size, and at a tenth", full.rate, small.rate)
	}
	embedded, sql := find("embedded", s.resources), find("sql", s.resources)
	s.printRatio("embedded and sql, with the same memory", embedded.rate, sql.rate)
	s.printRatio("embedded with its default cache, and sql", embedded.defaultCacheRate, sql.rate)
}

func (s *settings) printRatio(what string, rate, baseline float64) {
	if rate > 0 && baseline > 0 {
		fmt.Fprintf(s.out, "%s: %.0f and %.0f updates a second, a ratio of %.2f\n", what, rate, baseline, rate/baseline)
	}
}
