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
	maxReport  = 2 * deps.MaxDependencyBytes
)

// rebuild runs the command, and returns the update that says it has succeeded.
func (w *Worker) rebuild(ctx context.Context, r deps.Leased) (deps.Update, error) {
	if strings.HasPrefix(r.URL, "-") {
		return deps.Update{}, errors.New("the command would take this URL for an option")
	}
	if w.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, w.Timeout, fmt.Errorf("the command took longer than %v", w.Timeout))
		defer cancel()
	}
	output, complaints := &tail{limit: maxReport}, &tail{limit: keptErrors}
	cmd := exec.CommandContext(ctx, w.Command[0], append(slices.Clone(w.Command[1:]), r.URL)...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = w.Stdout, io.MultiWriter(complaints, w.Stderr), killDelay
	if w.Report {
		cmd.Stdout = output
	}
	stopAsGroup(cmd)
	if err := cmd.Run(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		message := cmp.Or(context.Cause(ctx), err).Error() + ": " + strings.TrimSpace(string(complaints.text))
		return deps.Update{}, errors.New(strings.TrimSuffix(message, ": "))
	}

	// The time of the end, so that a dependent that was built meanwhile is older. The lease says
	// what the command has seen. The clocks that gave the other times may be ahead of ours.
	update := deps.Update{URL: r.URL, Lease: r.Lease, KeepDependencies: true}
	times := []time.Time{time.Now(), r.Timestamp.Add(time.Nanosecond)}
	for _, cause := range r.Because {
		times = append(times, cause.Timestamp)
	}
	update.Timestamp = slices.MaxFunc(times, time.Time.Compare)
	return update, readReport(output, &update)
}

func readReport(output *tail, into *deps.Update) error {
	var report struct {
		Hash         string   `json:"hash"`
		Dependencies []string `json:"dependencies"`
	}
	if output.cut {
		return fmt.Errorf("the command's report has more than %d bytes", maxReport)
	} else if text := bytes.TrimSpace(output.text); len(text) > 0 {
		if err := api.Decode(text, &report); err != nil {
			return fmt.Errorf("the command's output is no report: %w", err)
		}
	}
	into.Hash, into.Dependencies, into.KeepDependencies = report.Hash, report.Dependencies, report.Dependencies == nil
	return nil
}

// tail keeps the end of what is written to it.
type tail struct {
	text  []byte
	limit int
	cut   bool
}

func (t *tail) Write(p []byte) (int, error) {
	if t.text = append(t.text, p...); len(t.text) > t.limit {
		t.text, t.cut = t.text[len(t.text)-t.limit:], true
	}
	return len(p), nil
}
