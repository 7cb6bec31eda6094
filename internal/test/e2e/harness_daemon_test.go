package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// stopLimit is a generous reading of "within seconds".
const stopLimit = 15 * time.Second

// process is a command in the background.
type process struct {
	*testenv.Process
	t testing.TB
}

// background starts a command, which dies with the test.
func (s *site) background(args ...string) *process {
	s.t.Helper()
	return &process{testenv.Start(s.t, s.command(args...)), s.t}
}

// start starts the daemon with further arguments for run, and waits until it answers.
func (s *site) start(args ...string) *process {
	s.t.Helper()
	s.daemon = s.background(append([]string{"run"}, args...)...)
	s.httpAddress = s.daemon.awaitOutput(`HTTP interface is up" listen=(\S+)\s`)
	s.get("/healthz")
	return s.daemon
}

func (p *process) running() bool { return p != nil && !p.Exited() }

// awaitOutput waits for output that matches a pattern, and returns the last group.
func (p *process) awaitOutput(pattern string) string {
	p.t.Helper()
	var match []string
	wanted := regexp.MustCompile(pattern)
	testenv.Eventually(p.t, "the output "+pattern, func() error {
		exited := p.Exited()
		match = wanted.FindStringSubmatch(p.Output())
		require.False(p.t, match == nil && exited, "the process ended without the output %s", pattern)
		return unless(match != nil, "not there yet")
	})
	return match[len(match)-1]
}

// terminate sends SIGTERM, and returns the exit status.
func (p *process) terminate() int {
	p.t.Helper()
	began := time.Now()
	exit := p.Stop(p.t, syscall.SIGTERM)
	require.Less(p.t, time.Since(began), stopLimit, "the time to stop")
	return exit
}

// stop ends a daemon cleanly.
func (p *process) stop() {
	p.t.Helper()
	require.Zero(p.t, p.terminate(), "exit status after SIGTERM")
}

// kill is kill -9.
func (p *process) kill() {
	p.t.Helper()
	require.Equal(p.t, -1, p.Stop(p.t, os.Kill), "the process had ended by itself")
}

func unless(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// get returns the body of one of the daemon's HTTP routes.
func (s *site) get(route string) string {
	s.t.Helper()
	r := s.try(route)
	require.Equal(s.t, http.StatusOK, r.code, r.body)
	return r.body
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

// status runs `status --json` for one wiki.
func (s *site) status(name string) status.Wiki {
	s.t.Helper()
	all := decode[[]status.Wiki](s.t, s.ok("status", name, "--json"))
	require.Len(s.t, all, 1)
	return all[0]
}

// await waits until the daemon's status of a wiki is as wanted. It asks over HTTP, which costs no process.
func (s *site) await(name, what string, wanted func(status.Wiki) bool) (found status.Wiki) {
	s.t.Helper()
	testenv.Eventually(s.t, what, func() error {
		text := s.get("/api/wikis")
		for _, found = range decode[[]status.Wiki](s.t, text) {
			if found.Wiki == name && wanted(found) {
				return nil
			}
		}
		return fmt.Errorf("the status is %s", text)
	})
	return found
}

// awaitPass waits until the daemon has finished a pass that began after this call, and has no trouble.
func (s *site) awaitPass(name string) status.Wiki {
	s.t.Helper()
	return s.awaitPassSince(name, time.Now())
}

func (s *site) awaitPassSince(name string, began time.Time) status.Wiki {
	s.t.Helper()
	elapsed := 0.0 // as of the request before, so that a slow answer cannot make an old pass look new
	return s.await(name, "a whole pass", func(w status.Wiki) bool {
		fresh := w.LagSeconds != nil && *w.LagSeconds < elapsed
		elapsed = time.Since(began).Seconds()
		return fresh && w.State == fsm.Synced && w.Condition == nil && !w.Repairing
	})
}

// awaitCondition waits for trouble of one kind, and returns its whole message, which HTTP would not give.
func (s *site) awaitCondition(name, reason string) (message string) {
	s.t.Helper()
	testenv.Eventually(s.t, "the condition "+reason, func() error {
		condition := s.status(name).Condition
		if condition == nil || condition.Reason != reason {
			return fmt.Errorf("the condition is %+v", condition)
		}
		message = condition.Message
		return nil
	})
	return message
}

// imports counts the imports that a wiki's history shows as begun, less those that were resumed.
func (s *site) imports(name string) int {
	s.t.Helper()
	history := s.ok("history", name)
	return strings.Count(history, "→ Importing") - strings.Count(history, "resuming the import")
}
