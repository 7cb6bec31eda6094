package main

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

// figure is something measured, with a value for each round.
type figure struct {
	name, unit string
	values     []float64
}

// trial is a workload's run on one server. After an error it does nothing more.
type trial struct {
	*workload
	client  *client
	pid     int
	figures []figure
	err     error
}

// newTrial logs in to a server given as ADDRESS=PID. The caller closes the client's connection.
func newTrial(w *workload, server string) (*trial, error) {
	address, process, _ := strings.Cut(server, "=")
	pid, err := strconv.Atoi(process)
	if err != nil {
		return nil, errors.New("expected ADDRESS=PID")
	}
	c, err := dial(address)
	if err != nil {
		return nil, err
	}
	t := &trial{workload: w, client: c, pid: pid}
	t.send("authorize password " + w.Login)
	return t, nil
}

func (t *trial) send(command string) {
	if t.err == nil {
		t.err = t.client.do(command, func([]byte) {})
	}
}

func (t *trial) record(name, unit string, value float64) {
	i := slices.IndexFunc(t.figures, func(f figure) bool { return f.name == name })
	if i < 0 {
		i = len(t.figures)
		t.figures = append(t.figures, figure{name: name, unit: unit})
	}
	t.figures[i].values = append(t.figures[i].values, value)
}

// measureTime records the server's mean CPU time for an exchange, and returns how long all of them took.
func (t *trial) measureTime(name string, exchanges ...exchange) time.Duration {
	cpuBefore := t.cpuAfterPause()
	began := time.Now()
	for _, e := range exchanges {
		if t.err == nil {
			t.err = t.client.check(e)
		}
	}
	elapsed := time.Since(began)
	cpuUsed := t.cpuAfterPause() - cpuBefore
	t.record(name, "ms", milliseconds(cpuUsed)/float64(len(exchanges)))
	return elapsed
}

// cpuAfterPause returns the server's CPU time once it has had time to finish its work in the background.
func (t *trial) cpuAfterPause() (used time.Duration) {
	if t.err != nil {
		return 0
	}
	time.Sleep(t.Aftermath)
	used, t.err = cpuTime(t.pid)
	return used
}

func (t *trial) measureMemory(name, field string) {
	var bytes float64
	if t.err == nil {
		bytes, t.err = memory(t.pid, field)
	}
	t.record(name, "bytes an arc", bytes/float64(len(t.wiki.arcs)))
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
