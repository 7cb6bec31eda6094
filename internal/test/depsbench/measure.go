package main

import (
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

func (s *subject) measureUpdates(ctx context.Context) error {
	flags := []string{fmt.Sprint("--cache=", s.memory()>>20)}
	return s.withService(ctx, flags, func(on *service) error { return s.timeUpdates(ctx, on) })
}

func (s *subject) timeUpdates(ctx context.Context, on *service) error {
	warmUp := s.period / 6
	if _, err := s.sendFor(ctx, on, warmUp); err != nil {
		return err
	}
	before, err := on.usage()
	if err != nil {
		return err
	}
	started := time.Now()
	sent, err := s.sendFor(ctx, on, s.period)
	if err != nil {
		return err
	}
	s.rate = sent / time.Since(started).Seconds()
	after, err := on.usage()
	if err != nil {
		return err
	}
	s.printCosts(before, after, sent)
	return nil
}

// printCosts prints the rate, and what each update has cost.
func (s *subject) printCosts(before, after usage, sent float64) {
	marked := (after.marked - before.marked) / sent
	statements := (after.statements - before.statements) / sent
	fmt.Fprintf(s.out, "%s: %.0f updates a second; for each, %.2f newly dirty, %.3f SQL statements",
		s, s.rate, marked, statements)
	if len(after.cpuSeconds) > 0 {
		microseconds := make([]float64, len(after.cpuSeconds))
		for i := range microseconds {
			microseconds[i] = (after.cpuSeconds[i] - before.cpuSeconds[i]) / sent * 1e6
		}
		written := (after.bytesWritten - before.bytesWritten) / sent
		fmt.Fprintf(s.out, ", %.0f µs of CPU by process, %.0f bytes written", microseconds, written)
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
	return whole.timeUpdates(ctx, on)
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
