package server

import (
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// command is an entry in the table of commands.
type command struct {
	name       string
	parameters string // as parseArguments reads them
	help       string
	level      accounts.Level
	onServer   bool // it needs no graph
	takes      rowShape
	givesRows  bool
	run        func(*call) error

	// selection is set for the commands that may stand beside an operator.
	selection func(arguments) graph.Selection
}

var (
	commands       []*command
	commandsByName = map[string]*command{}
)

// The table is filled here because help, which is in it, reads it.
func init() {
	commands = slices.Concat(serverCommands(), writeCommands(), dumpCommands(), traversalCommands(), readCommands())
	for _, c := range commands {
		if c.selection != nil {
			c.givesRows = true
			c.run = (*call).listNodes
		}
		commandsByName[c.name] = c
	}
}

func commandNamed(name string) *command { return commandsByName[name] }

func (c *command) usage() string {
	usage := strings.TrimSpace(c.name + " " + c.parameters)
	if c.takes != noRows {
		usage += " {: | < FILE}"
	}
	return usage
}

func (c *command) usageError() *refusal { return failed("usage: %s", c.usage()) }
