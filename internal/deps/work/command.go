package work

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

const (
	// killDelay is how long a command may take to end when asked to.
	killDelay = 5 * time.Second
	// keptErrors is how much of the end of a command's standard error goes into its failure.
	keptErrors = 400
	// maxReport bounds the output of a command that reports its dependencies.
	maxReport = 2 * deps.MaxDependencyBytes
)

// rebuild runs the command, and returns the update that says it has succeeded.
func (w *Worker) rebuild(ctx context.Context, resource deps.Leased) (deps.Update, error) {
	output := &tailBuffer{limit: maxReport}
	stdout := w.Stdout
	if w.Report {
		stdout = output
	}
	if err := w.runCommand(ctx, resource.URL, stdout); err != nil {
		return deps.Update{}, err
	}
	timestamp := timeOfRebuild(resource)
	reported, err := parseReport(output)
	if err != nil {
		return deps.Update{}, err
	}
	return deps.Update{
		URL:              resource.URL,
		Hash:             reported.Hash,
		Timestamp:        timestamp,
		Dependencies:     reported.Dependencies,
		KeepDependencies: reported.Dependencies == nil,
		Lease:            resource.Lease,
	}, nil
}

// runCommand runs the command for a URL. A failure has the end of what the command wrote to standard error.
func (w *Worker) runCommand(ctx context.Context, url string, stdout io.Writer) error {
	if strings.HasPrefix(url, "-") {
		return errors.New("the command would take this URL for an option")
	}
	if w.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, w.Timeout, fmt.Errorf("the command took longer than %v", w.Timeout))
		defer cancel()
	}
	stderr := &tailBuffer{limit: keptErrors}
	args := append(slices.Clone(w.Command[1:]), url)
	cmd := exec.CommandContext(ctx, w.Command[0], args...)
	cmd.Stdout = stdout
	cmd.Stderr = io.MultiWriter(stderr, w.Stderr)
	cmd.WaitDelay = killDelay
	stopAsGroup(cmd)
	err := cmd.Run()
	// ErrWaitDelay means that the command has succeeded, but has left a child that keeps its output open.
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return nil
	}
	cause := cmp.Or(context.Cause(ctx), err)
	if said := bytes.TrimSpace(stderr.text); len(said) > 0 {
		return fmt.Errorf("%w: %s", cause, said)
	}
	return cause
}

// timeOfRebuild returns the time of the command's end, so that a dependent that was built meanwhile is older.
// The lease says what the command has seen. The clocks that gave the other times may be ahead of ours.
func timeOfRebuild(resource deps.Leased) time.Time {
	times := []time.Time{time.Now(), resource.Timestamp.Add(time.Nanosecond)}
	for _, cause := range resource.Because {
		times = append(times, cause.Timestamp)
	}
	return slices.MaxFunc(times, time.Time.Compare)
}

// commandReport is what a command may print about its resource.
type commandReport struct {
	Hash         string   `json:"hash"`
	Dependencies []string `json:"dependencies"`
}

// parseReport takes no output for an empty report.
func parseReport(output *tailBuffer) (commandReport, error) {
	if output.truncated {
		return commandReport{}, fmt.Errorf("the command's report has more than %d bytes", maxReport)
	}
	text := bytes.TrimSpace(output.text)
	if len(text) == 0 {
		return commandReport{}, nil
	}
	var report commandReport
	if err := api.Decode(text, &report); err != nil {
		return commandReport{}, fmt.Errorf("the command's output is no report: %w", err)
	}
	return report, nil
}

// tailBuffer keeps the end of what is written to it.
type tailBuffer struct {
	text      []byte
	limit     int
	truncated bool
}

func (t *tailBuffer) Write(p []byte) (int, error) {
	t.text = append(t.text, p...)
	if len(t.text) > t.limit {
		t.text = t.text[len(t.text)-t.limit:]
		t.truncated = true
	}
	return len(p), nil
}
