package original

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// signature says who may give a command, and with how many arguments.
type signature struct {
	level            Level
	minArgs, maxArgs int
	// takesSet is for the commands that read rows, and givesSet for those that return some.
	takesSet, givesSet bool
}

func (s signature) fits(args []string) bool { return s.minArgs <= len(args) && len(args) <= s.maxArgs }

var serverCommands = map[string]signature{
	"protocol-version": {},
	"authorize":        {minArgs: 2, maxArgs: 2},
	"create-graph":     {level: Admin, minArgs: 1, maxArgs: 1},
	"use-graph":        {minArgs: 1, maxArgs: 1},
	"drop-graph":       {level: Admin, minArgs: 1, maxArgs: 1},
	"shutdown":         {level: Admin},
	"list-graphs":      {},
	"session-info":     {maxArgs: 1},
	"server-stats":     {},
	"help":             {maxArgs: 1},
	"quit":             {},
}

func (c *session) execute(r *request) reply {
	words := strings.Fields(r.text)
	if len(words) == 0 {
		return failed("no command.")
	}
	command, isServerCommand := serverCommands[words[0]]
	switch {
	case !isServerCommand && c.selected != nil:
		return c.executeCore(r)
	case !isServerCommand:
		return failed(fmt.Sprintf("no such server command '%s'.", words[0]))
	case c.level < command.level:
		return c.denied(command.level)
	case !command.fits(words[1:]) || r.hasSet || strings.ContainsAny(r.text, "<>"):
		return failed("bad arguments.")
	}
	return c.serverCommand(words[0], words[1:])
}

func (c *session) denied(needed Level) reply {
	return reply{head: protocol.Denied, text: fmt.Sprintf("this needs access level %s, not %s.", needed, c.level)}
}

func (c *session) serverCommand(name string, args []string) reply {
	switch name {
	case "protocol-version":
		return succeeded(protocol.Version)
	case "authorize":
		return c.authorize(args[0], args[1])
	case "create-graph":
		if !protocol.ValidName(args[0]) || c.find(args[0]) != nil {
			return failed("the name is illegal or taken.")
		}
		c.findOrCreate(args[0])
	case "use-graph":
		g := c.find(args[0])
		if g == nil {
			return failed("no such graph.")
		}
		c.selected = g
	case "drop-graph":
		g := c.find(args[0])
		if g == nil {
			return reply{head: protocol.None, text: "no such graph."}
		}
		c.drop(g)
	case "shutdown":
		if c.selected == nil || c.selected.dead {
			return failed("no graph is selected.")
		}
		c.drop(c.selected)
	case "list-graphs":
		var names []string
		for _, g := range c.graphs {
			names = append(names, g.name)
		}
		return table(names...)
	case "session-info":
		return c.sessionInfo(args)
	case "server-stats":
		return table(fmt.Sprint("NCores,", len(c.graphs)), fmt.Sprint("TotalLinesFromClients,", c.lines))
	case "help":
		return c.help(args)
	case "quit":
		return reply{head: protocol.OK, text: "bye.", hangUp: true}
	}
	return succeeded("")
}

func (c *session) authorize(method, login string) reply {
	user, password, _ := strings.Cut(login, ":")
	account, known := c.options.Accounts[user]
	significant := func(password string) string { return password[:min(8, len(password))] }
	if method != "password" || !known || significant(password) != significant(account.Password) {
		return failed("authorization failure.")
	}
	c.level = account.Level
	return succeeded("access level: " + c.level.String())
}

func (c *session) sessionInfo(args []string) reply {
	for other := range c.sessions {
		name := "None"
		if other.selected != nil && !other.selected.dead {
			name = other.selected.name
		}
		isMeant := other == c
		if len(args) == 1 {
			isMeant = name == args[0]
		}
		if isMeant {
			return table("ConnectedGraph,"+name, "AccessLevel,"+other.level.String())
		}
	}
	return failed("no connection uses that graph.")
}

func (c *session) help(args []string) reply {
	topics := slices.Sorted(maps.Keys(serverCommands))
	if c.selected != nil {
		topics = append(topics, slices.Sorted(maps.Keys(coreCommands))...)
		topics = append(topics, "operators")
	}
	if len(args) == 0 {
		return table("# " + strings.Join(topics, " "))
	}
	if !slices.Contains(topics, args[0]) {
		return failed("no such topic.")
	}
	return table("# " + args[0])
}
