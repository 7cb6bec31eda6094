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
	if file, ok := out.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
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
				if s.Import != nil {
					fmt.Fprint(out, clearLine, progressLine(*s.Import))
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

func progressLine(progress status.Import) string {
	if progress.Counting {
		return fmt.Sprintf("[%s]   0%%  reading pages: %d", strings.Repeat(" ", progressWidth), progress.TotalPages)
	}
	percent := int(min(100*progress.Pages/max(progress.TotalPages, 1), 100))
	bar := strings.Repeat("=", percent*progressWidth/100)
	return fmt.Sprintf("[%-*s] %3d%%  %d arcs", progressWidth, bar, percent, progress.Arcs)
}
