package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/deps"
)

// warmUp is how long updates are sent before they are timed.
const warmUp = 5 * time.Second

// onEachClient has the clients, side by side, repeat a step until that says to stop.
func (s *settings) onEachClient(ctx context.Context, step func(context.Context) (more bool, err error)) error {
	clients, ctx := errgroup.WithContext(ctx)
	for range s.clients {
		clients.Go(func() error {
			for {
				more, err := step(ctx)
				if err != nil {
					return err
				}
				if !more {
					return nil
				}
			}
		})
	}
	return clients.Wait()
}

// sendFor returns how many updates it sent, once all their effects are complete.
func (s *subject) sendFor(ctx context.Context, on *service, period time.Duration) (float64, error) {
	var sent atomic.Int64
	end := time.Now().Add(period)
	err := s.onEachClient(ctx, func(ctx context.Context) (bool, error) {
		updates := make([]deps.Update, s.batch)
		for i := range updates {
			updates[i] = s.graph.randomUpdate()
		}
		sent.Add(int64(s.batch))
		err := on.send(ctx, updates)
		return time.Now().Before(end), err
	})
	if err != nil {
		return 0, err
	}
	return float64(sent.Load()), on.awaitBackground(ctx)
}

// measureUpdates gives either store the same memory.
func (s *subject) measureUpdates(ctx context.Context) error {
	flags := []string{fmt.Sprint("--cache=", s.memory()>>20)}
	return s.withService(ctx, flags, func(on *service) (err error) {
		s.rate, err = s.timeUpdates(ctx, on, fmt.Sprintf("%s with %d MiB", s, s.memory()>>20))
		return err
	})
}

// measureDefaultCache runs the embedded store as it comes.
func (s *subject) measureDefaultCache(ctx context.Context) error {
	if s.kind != "embedded" {
		return nil
	}
	return s.withService(ctx, nil, func(on *service) (err error) {
		s.defaultCacheRate, err = s.timeUpdates(ctx, on, s.String()+" with the default cache")
		return err
	})
}

// timeUpdates returns the updates a second, and prints them under a title.
func (s *subject) timeUpdates(ctx context.Context, on *service, title string) (float64, error) {
	if _, err := s.sendFor(ctx, on, warmUp); err != nil {
		return 0, err
	}
	before, err := on.usage()
	if err != nil {
		return 0, err
	}
	period := s.period
	if s.kind == "sql" {
		period = cmp.Or(s.sqlPeriod, period)
	}
	started := time.Now()
	sent, err := s.sendFor(ctx, on, period)
	if err != nil {
		return 0, err
	}
	rate := sent / time.Since(started).Seconds()
	after, err := on.usage()
	if err != nil {
		return 0, err
	}
	fmt.Fprintf(s.out, "%s: %.0f updates a second; ", title, rate)
	s.printCosts(before, after, sent)
	return rate, nil
}

// printCosts prints what each update has cost.
func (s *subject) printCosts(before, after usage, sent float64) {
	marked := (after.marked - before.marked) / sent
	statements := (after.statements - before.statements) / sent
	fmt.Fprintf(s.out, "for each, %.2f newly dirty, %.3f SQL statements", marked, statements)
	if len(after.cpuSeconds) > 0 {
		microseconds := make([]float64, len(after.cpuSeconds))
		for i := range microseconds {
			microseconds[i] = (after.cpuSeconds[i] - before.cpuSeconds[i]) / sent * 1e6
		}
		written := (after.bytesWritten - before.bytesWritten) / sent
		clients := (after.clientSeconds - before.clientSeconds) / sent * 1e6
		fmt.Fprintf(s.out, ", %.0f µs of CPU by process and %.0f in the clients, %.0f bytes written; at most %.0f MiB",
			microseconds, clients, written, after.peakMiB)
	}
	fmt.Fprintln(s.out)
}

// measureService measures a service that runs already, such as one on Spider.
func (s *settings) measureService(ctx context.Context) error {
	processes, err := parsePIDs(s.pids)
	if err != nil {
		return err
	}
	on, err := newService(s.service, processes)
	if err != nil {
		return err
	}
	whole := &subject{settings: s, kind: "service", graph: graph(s.resources)}
	if err := whole.loadOverHTTP(ctx, on); err != nil {
		return err
	}
	_, err = whole.timeUpdates(ctx, on, whole.String())
	return err
}

func parsePIDs(list string) ([]*process, error) {
	var processes []*process
	for text := range strings.FieldsSeq(strings.ReplaceAll(list, ",", " ")) {
		pid, err := strconv.Atoi(text)
		if err != nil {
			return nil, fmt.Errorf("-pids: %w", err)
		}
		processes = append(processes, &process{Process: &os.Process{Pid: pid}})
	}
	return processes, nil
}

// loadOverHTTP sends the resources that the service does not have yet.
func (s *subject) loadOverHTTP(ctx context.Context, on *service) error {
	stats, err := on.Stats(ctx)
	if err != nil {
		return err
	}
	for first := int(stats.Resources); first < s.resources; first += s.batch {
		var updates []deps.Update
		for i := first; i < min(first+s.batch, s.resources); i++ {
			updates = append(updates, s.graph.update(i, 0, loadTime))
		}
		if err := on.send(ctx, updates); err != nil {
			return err
		}
	}
	return nil
}

// drainHub updates the hub, and then pops and updates until nothing is dirty. The caches are small
// enough to fill at either size, so that whatever else grew with the hub would show.
func (s *subject) drainHub(ctx context.Context) error {
	return s.withService(ctx, []string{"--cache=48"}, func(on *service) error {
		started := time.Now()
		if err := on.send(ctx, []deps.Update{s.graph.update(hub, 0, started)}); err != nil {
			return err
		}
		answered := time.Since(started)
		rebuilt, err := s.rebuildAll(ctx, on)
		if err != nil {
			return err
		}
		if rebuilt != int64(s.graph.hubUsers()) {
			return fmt.Errorf("%d were popped for the hub, which has %d dependents", rebuilt, s.graph.hubUsers())
		}
		fmt.Fprintf(s.out, "%s: the hub's update took %.0f ms; "+
			"its %d dependents were marked, popped and updated in %.0f s, in at most %.0f MiB\n",
			s, answered.Seconds()*1000, rebuilt, time.Since(started).Seconds(), on.processes[0].peakMiB())
		return nil
	})
}

// rebuildAll pops and updates until nothing is dirty. It returns how many resources were dirty because of the hub.
func (s *subject) rebuildAll(ctx context.Context, on *service) (int64, error) {
	var ofHub atomic.Int64
	err := s.onEachClient(ctx, func(ctx context.Context) (bool, error) {
		leased, err := on.Pop(ctx, s.batch, time.Hour, 100*time.Millisecond)
		if err != nil {
			return false, err
		}
		if len(leased) == 0 {
			stats, err := on.Stats(ctx)
			return stats.Dirty+stats.Pending > 0, err
		}
		updates := make([]deps.Update, len(leased))
		for i, resource := range leased {
			updates[i] = deps.Update{
				URL:       resource.URL,
				Hash:      resource.Hash,
				Timestamp: time.Now(),
				// The old time of change keeps the dirt from spreading that the step "updates" has left.
				Changed:          resource.Timestamp,
				Lease:            resource.Lease,
				KeepDependencies: true,
			}
			if len(resource.Because) > 0 && resource.Because[0].URL == urlOf(hub) {
				ofHub.Add(1)
			}
		}
		return true, on.send(ctx, updates)
	})
	return ofHub.Load(), err
}
