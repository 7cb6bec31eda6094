package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

// tour is what the demo suggests trying.
type tour struct {
	category                  uint32
	graphAddress, httpAddress string
	program, configFile       string
}

// programName is how the user can start this program again.
func programName() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/wikisync"
	}
	return os.Args[0]
}

func (t tour) print(out io.Writer) {
	host, port, _ := net.SplitHostPort(t.graphAddress)
	if t.configFile != "" {
		t.program += " --config " + t.configFile
	}
	fmt.Fprintf(out, `
The sample wiki's category graph is in the graph server at %[1]s, and follows the wiki's edits.

Open http://%[7]s/ to watch it, and to search its categories.
In another terminal, try:

  %[8]s query %[3]s %[2]s Scientists --limit 10
  curl 'http://%[7]s/api/wikis/%[3]s/pages?category=%[2]s&depth=1'

  # the page ids of everything under %[2]s, ten levels deep
  printf 'use-graph %[3]s\ntraverse-successors %[4]d 10\nquit\n' | nc %[5]s %[6]s

  curl http://%[7]s/api/wikis
  %[8]s status
  %[8]s verify %[3]s

Ctrl-C ends the demo and removes its files.

`, t.graphAddress, samplewiki.QueryCategory, wikiName, t.category, host, port, t.httpAddress, t.program)
}

// narrator is a log handler for people who are watching: the time, the message and the bare values.
type narrator struct {
	mu  *sync.Mutex
	out io.Writer
}

func newNarrator(out io.Writer) narrator { return narrator{&sync.Mutex{}, out} }

func (narrator) Enabled(context.Context, slog.Level) bool { return true }
func (n narrator) WithAttrs([]slog.Attr) slog.Handler     { return n }
func (n narrator) WithGroup(string) slog.Handler          { return n }

func (n narrator) Handle(_ context.Context, record slog.Record) error {
	line := record.Time.Format(time.TimeOnly) + "  " + record.Message
	record.Attrs(func(attr slog.Attr) bool {
		line += " (" + attr.Value.String() + ")"
		return true
	})
	n.mu.Lock()
	defer n.mu.Unlock()
	_, err := fmt.Fprintln(n.out, line)
	return err
}
