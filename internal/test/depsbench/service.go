package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

// service is a running dependency service.
type service struct {
	*api.Client
	address string
	// processes are those whose use of the machine counts. If we started them, the first is wikisync.
	processes []*process
}

func newService(address string, processes []*process) (*service, error) {
	client, err := api.NewClient(address, "")
	if err != nil {
		return nil, err
	}
	return &service{Client: client, address: address, processes: processes}, nil
}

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

// awaitBackground waits until the effects of all updates are complete.
func (s *service) awaitBackground(ctx context.Context) error {
	for {
		stats, err := s.Stats(ctx)
		if err != nil {
			return err
		}
		if stats.Pending == 0 {
			return nil
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// usage is what a service has spent so far.
type usage struct {
	// cpuSeconds has a member for each process.
	cpuSeconds []float64
	// clientSeconds is the CPU time of the benchmark itself, which shares the machine.
	clientSeconds float64
	// peakMiB adds up the most memory that each process has had.
	peakMiB      float64
	bytesWritten float64
	statements   float64
	marked       float64
}

func (s *service) usage() (usage, error) {
	self := process{Process: &os.Process{Pid: os.Getpid()}}
	spent := usage{clientSeconds: self.cpuSeconds()}
	for _, p := range s.processes {
		spent.cpuSeconds = append(spent.cpuSeconds, p.cpuSeconds())
		spent.bytesWritten += p.bytesWritten()
		spent.peakMiB += p.peakMiB()
	}
	response, err := http.Get("http://" + s.address + "/metrics")
	if err != nil {
		return usage{}, err
	}
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	if err != nil {
		return usage{}, err
	}
	spent.statements = numberAfter(string(metrics), "wikisync_deps_sql_statements_total")
	spent.marked = numberAfter(string(metrics), "wikisync_deps_marked_total")
	return spent, nil
}
