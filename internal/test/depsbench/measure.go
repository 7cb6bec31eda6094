package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

// send fails unless each update was applied, or was overtaken by another client's.
func (s *service) send(ctx context.Context, updates []deps.Update) error {
	results, err := s.Update(ctx, updates)
	for _, result := range results {
		if result.Error != "" {
			return fmt.Errorf("%s: %s", result.URL, result.Error)
		}
	}
	return err
}

// usage is what a service has spent so far.
type usage struct {
	// cpu has the seconds of each server.
	cpu                         []float64
	written, statements, marked float64
}

func (s *service) usage() (u usage, err error) {
	for _, process := range s.servers {
		u.cpu, u.written = append(u.cpu, process.cpu()), u.written+process.figure("io", "write_bytes")
	}
	response, err := http.Get("http://" + s.address + "/metrics")
	if err != nil {
		return u, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	for name, into := range map[string]*float64{"sql_statements_total": &u.statements, "marked_total": &u.marked} {
		_, rest, _ := strings.Cut(string(text), "\nwikisync_deps_"+name)
		_, _ = fmt.Sscan(rest, into)
	}
	return u, err
}

// sideBySide has each client repeat a step until that says to stop.
func (s *settings) sideBySide(ctx context.Context, step func(context.Context) (more bool, err error)) error {
	clients, ctx := errgroup.WithContext(ctx)
	for range s.clients {
		clients.Go(func() error {
			for {
				if more, err := step(ctx); err != nil || !more {
					return err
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
	err := s.sideBySide(ctx, func(ctx context.Context) (bool, error) {
		updates := make([]deps.Update, s.batch)
		for i := range updates {
			updates[i] = s.graph.randomUpdate()
		}
		sent.Add(int64(s.batch))
		err := on.send(ctx, updates)
		return time.Now().Before(end), err
	})
	for err == nil {
		var stats deps.Stats
		if stats, err = on.Stats(ctx); stats.Pending == 0 {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return float64(sent.Load()), err
}

func (s *subject) measureUpdates(ctx context.Context) error {
	return s.withService(ctx, []string{fmt.Sprint("--cache=", s.memory()>>20)}, func(on *service) error { return s.timeUpdates(ctx, on) })
}

func (s *subject) timeUpdates(ctx context.Context, on *service) error {
	if _, err := s.sendFor(ctx, on, s.period/6); err != nil {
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
	fmt.Fprintf(s.out, "%s: %.0f updates a second; for each, %.2f newly dirty, %.3f SQL statements", s, s.rate,
		(after.marked-before.marked)/sent, (after.statements-before.statements)/sent)
	if len(on.servers) > 0 {
		for i := range after.cpu {
			after.cpu[i] = (after.cpu[i] - before.cpu[i]) / sent * 1e6
		}
		fmt.Fprintf(s.out, ", %.0f µs of CPU by process, %.0f bytes written", after.cpu, (after.written-before.written)/sent)
	}
	fmt.Fprintln(s.out)
	return err
}

// measureService loads a service that runs already, such as one on Spider, unless it has the resources.
func (s *settings) measureService(ctx context.Context) error {
	client, err := api.NewClient(s.service, "")
	if err != nil {
		return err
	}
	on, whole := &service{Client: client, address: s.service}, &subject{settings: s, kind: "service", graph: graph(s.resources)}
	for text := range strings.FieldsSeq(strings.ReplaceAll(s.pids, ",", " ")) {
		pid, err := strconv.Atoi(text)
		if err != nil {
			return fmt.Errorf("-pids: %w", err)
		}
		on.servers = append(on.servers, &server{Process: &os.Process{Pid: pid}})
	}
	stats, err := on.Stats(ctx)
	for first := int(stats.Resources); err == nil && first < s.resources; first += s.batch {
		var updates []deps.Update
		for i := first; i < min(first+s.batch, s.resources); i++ {
			updates = append(updates, whole.graph.update(i, 0, loaded))
		}
		err = on.send(ctx, updates)
	}
	if err != nil {
		return err
	}
	return whole.timeUpdates(ctx, on)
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
		var rebuilt atomic.Int64
		err := s.sideBySide(ctx, func(ctx context.Context) (bool, error) {
			leased, err := on.Pop(ctx, s.batch, time.Hour, 100*time.Millisecond)
			if err != nil {
				return false, err
			} else if len(leased) == 0 {
				stats, err := on.Stats(ctx)
				return stats.Dirty+stats.Pending > 0, err
			}
			updates := make([]deps.Update, len(leased))
			for i, r := range leased {
				// The old time of change keeps what the step updates has left dirty from spreading.
				updates[i] = deps.Update{URL: r.URL, Hash: r.Hash, Timestamp: time.Now(), Changed: r.Timestamp, Lease: r.Lease, KeepDependencies: true}
				if len(r.Because) > 0 && r.Because[0].URL == urlOf(hub) {
					rebuilt.Add(1)
				}
			}
			return true, on.send(ctx, updates)
		})
		if err != nil {
			return err
		} else if rebuilt.Load() != int64(s.graph.hubUsers()) {
			return fmt.Errorf("%d were popped for the hub, which has %d dependents", rebuilt.Load(), s.graph.hubUsers())
		}
		fmt.Fprintf(s.out, "%s: the hub's update took %.0f ms; its %d dependents were marked, popped and updated in %.0f s, in at most %.0f MiB\n",
			s, answered.Seconds()*1000, rebuilt.Load(), time.Since(started).Seconds(), on.servers[0].figure("status", "VmHWM")/1024)
		return nil
	})
}
