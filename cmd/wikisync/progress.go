package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/state/status"
)

const (
	progressInterval = 100 * time.Millisecond
	progressWidth    = 30
	clearLine        = "\r\x1b[K"
)

// showProgress draws the target's import, if out is a terminal, until stop is called.
// It reads the status, so it works wherever the import runs.
func showProgress(ctx context.Context, out io.Writer, session *daemon.Session, t target) (stop func()) {
	if !isTerminal(out) {
		return func() {}
	}
	request := commands.Request{Command: commands.Status, Wiki: t.Wiki, Graph: t.Graph}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer fmt.Fprint(out, clearLine)
		for {
			response, _ := session.ExecuteIfOpen(ctx, request)
			for _, s := range response.Statuses {
				if line := statusLine(s); line != "" {
					fmt.Fprint(out, clearLine, line)
				}
			}
			if parallel.Sleep(ctx, progressInterval) != nil {
				return
			}
		}
	}()
	return func() {
		cancel()
		<-ended
	}
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// showWalk returns what draws a search that reads a wiki's API, or nil if out is no terminal.
// The line is wiped by [showProgress], which accompanies every command.
func showWalk(out io.Writer) func(api.Progress) {
	if !isTerminal(out) {
		return nil
	}
	return func(p api.Progress) {
		fmt.Fprintf(out, "%sasking the wiki: %d of %d categories so far, with %d members",
			clearLine, p.Listed, p.Asked, p.Members)
	}
}

// describeListing says how far a source is with listing the pages for an import.
func describeListing(progress status.Import) string {
	if progress.SecondsLeft == nil {
		return fmt.Sprintf("%d pages listed", progress.Listed)
	}
	return fmt.Sprintf("%d of %d pages listed, about %s left",
		progress.Listed, progress.Expected, briefSeconds(*progress.SecondsLeft))
}

// statusLine returns "" unless there is an import to show.
func statusLine(s status.Wiki) string {
	switch {
	case s.Dump.IsBeingRead():
		return progressBar(s.Dump.BytesRead, s.Dump.Bytes) + describeReading(*s.Dump)
	case s.Import != nil:
		return progressLine(*s.Import)
	case s.Dump != nil && s.Dump.Replaying:
		return fmt.Sprintf("applying the changes since the dump: %d so far", s.Changes)
	default:
		return ""
	}
}

func describeReading(dump status.Dump) string {
	const megabyte = 1_000_000
	return fmt.Sprintf("reading the dump: %d of %d MB", dump.BytesRead/megabyte, (dump.Bytes+megabyte-1)/megabyte)
}

func progressLine(progress status.Import) string {
	if progress.Listed > 0 {
		return progressBar(progress.Listed, progress.Expected) + describeListing(progress)
	}
	if progress.Counting {
		return progressBar(0, 0) + fmt.Sprintf("reading pages: %d", progress.TotalPages)
	}
	return progressBar(progress.Pages, progress.TotalPages) + fmt.Sprintf("%d arcs", progress.Arcs)
}

// progressBar is empty if the total is not known.
func progressBar(done, total int64) string {
	percent := 0
	if total > 0 {
		percent = int(min(100*done/total, 100))
	}
	return fmt.Sprintf("[%-*s] %3d%%  ", progressWidth, strings.Repeat("=", percent*progressWidth/100), percent)
}
