package demo

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
)

// suggestions are the commands that the demo offers to try.
type suggestions struct {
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

func (s suggestions) print(out io.Writer) {
	host, port, _ := net.SplitHostPort(s.graphAddress)
	if s.configFile != "" {
		s.program += " --config " + s.configFile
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

`, s.graphAddress, samplewiki.QueryCategory, wikiName, s.category, host, port, s.httpAddress, s.program)
}
