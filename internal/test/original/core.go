package original

import (
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// maxLine is the size of a graph's line buffer.
const maxLine = 1023

var coreCommands = map[string]signature{
	"add-arcs":                        {level: Write, takesSet: true},
	"remove-arcs":                     {level: Write, takesSet: true},
	"replace-predecessors":            {level: Write, takesSet: true, least: 1, most: 1},
	"replace-successors":              {level: Write, takesSet: true, least: 1, most: 1},
	"clear":                           {level: Write},
	"set-meta":                        {level: Write, least: 2, most: 2},
	"remove-meta":                     {level: Write, least: 1, most: 1},
	"get-meta":                        {least: 1, most: 1},
	"list-meta":                       {givesSet: true},
	"stats":                           {givesSet: true, most: 1},
	"list-roots":                      {givesSet: true},
	"list-leaves":                     {givesSet: true},
	"list-predecessors":               {givesSet: true, least: 1, most: 2},
	"list-successors":                 {givesSet: true, least: 1, most: 2},
	"traverse-predecessors":           {givesSet: true, least: 2, most: 3},
	"traverse-successors":             {givesSet: true, least: 2, most: 3},
	"traverse-neighbors":              {givesSet: true, least: 2, most: 3},
	"traverse-predecessors-withdepth": {givesSet: true, least: 2, most: 2},
	"traverse-successors-withdepth":   {givesSet: true, least: 2, most: 2},
	"traverse-neighbors-withdepth":    {givesSet: true, least: 2, most: 2},
}

func splitWords(line string) []string {
	return strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' || r == ',' })
}

// executeCore does the server's part of a command for the selected graph.
func (c *session) executeCore(r *request) reply {
	if c.selected.dead {
		c.selected = nil
		return reply{head: protocol.Error, text: "core process with ID 6 has gone away"}
	}
	name := strings.Fields(spaceRedirections.Replace(r.text))[0]
	command, known := coreCommands[name]
	switch {
	case !known:
		return failed("no such core command '" + name + "'.")
	case strings.ContainsAny(r.text, "<>") && c.level < Admin:
		return c.denied(Admin)
	case c.level < command.level:
		return c.denied(command.level)
	case c.selected.hung:
		return reply{}
	}
	answer := core{c.Server, c.selected}.run(r, command)
	answer.core = true
	return answer
}

// core does a graph's part of a command.
type core struct {
	server *Server
	*graph
}

func (g core) hang(cause string) reply {
	g.server.trap("T7: %s hung the graph %s", cause, g.name)
	g.hung = true
	return reply{}
}

func (g core) run(r *request, command signature) reply {
	line := r.text
	if len(line) > maxLine {
		g.server.trap("T4: a line of %d bytes was cut", len(line))
		line = line[:maxLine]
	}
	line, output, toFile := strings.Cut(line, ">")
	line, input, fromFile := strings.Cut(line, "<")
	switch {
	case command.takesSet != (r.hasSet || fromFile), toFile && !command.givesSet:
		return failed("bad syntax.")
	case r.blankEnd:
		return g.hang("a data set ended by blanks")
	case fromFile:
		text, err := os.ReadFile(strings.TrimSpace(input))
		if err != nil {
			return g.hang("an input file that can't be opened")
		}
		r.rows = strings.Split(strings.ReplaceAll(string(text), "\r", "")+"\n", "\n")
		r.rows = r.rows[:slices.Index(r.rows, "")]
	}
	answer := g.combine(splitWords(line), r.rows)
	if !toFile {
		return answer
	}
	var text string
	if answer.hasSet {
		text = strings.Join(append(answer.rows, ""), "\n") + "\n"
	}
	if os.WriteFile(strings.TrimSpace(output), []byte(text), 0o600) != nil {
		return g.hang("an output file that can't be opened")
	}
	return reply{head: answer.head, text: answer.text}
}

func (g core) command(words, rows []string) reply {
	if len(words) == 0 {
		return failed("no command.")
	}
	name, args := words[0], words[1:]
	if command, known := coreCommands[name]; !known || !command.fits(args) {
		return failed("bad arguments.")
	}
	switch name {
	case "add-arcs":
		return g.addArcs(rows)
	case "remove-arcs":
		return g.removeArcs(rows)
	case "replace-predecessors", "replace-successors":
		return g.replace(name == "replace-predecessors", args[0], rows)
	case "clear":
		g.clear()
		return ok("")
	case "set-meta", "remove-meta", "get-meta":
		return g.metaVariable(name, args)
	case "list-meta":
		var pairs []string
		for _, key := range slices.Sorted(maps.Keys(g.meta)) {
			pairs = append(pairs, key+","+g.meta[key])
		}
		return table(pairs...)
	case "stats":
		return g.stats(args)
	case "list-roots":
		return endsOf(g.successors, g.predecessors)
	case "list-leaves":
		return endsOf(g.predecessors, g.successors)
	}
	return g.search(name, args)
}

func (g core) metaVariable(command string, args []string) reply {
	value, set := g.meta[args[0]]
	switch {
	case command == "set-meta" && protocol.ValidName(args[0]):
		g.meta[args[0]] = args[1]
	case !set:
		return failed("no such variable.")
	case command == "remove-meta":
		delete(g.meta, args[0])
	case strings.HasSuffix(value, ":"):
		return g.hang("a meta value ending in a colon")
	default:
		return reply{head: protocol.Value, text: value}
	}
	return ok("")
}

var spaceRedirections = strings.NewReplacer("<", " <", ">", " >")
