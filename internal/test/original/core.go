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
	"replace-predecessors":            {level: Write, takesSet: true, minArgs: 1, maxArgs: 1},
	"replace-successors":              {level: Write, takesSet: true, minArgs: 1, maxArgs: 1},
	"clear":                           {level: Write},
	"set-meta":                        {level: Write, minArgs: 2, maxArgs: 2},
	"remove-meta":                     {level: Write, minArgs: 1, maxArgs: 1},
	"get-meta":                        {minArgs: 1, maxArgs: 1},
	"list-meta":                       {givesSet: true},
	"stats":                           {givesSet: true, maxArgs: 1},
	"list-roots":                      {givesSet: true},
	"list-leaves":                     {givesSet: true},
	"list-predecessors":               {givesSet: true, minArgs: 1, maxArgs: 2},
	"list-successors":                 {givesSet: true, minArgs: 1, maxArgs: 2},
	"traverse-predecessors":           {givesSet: true, minArgs: 2, maxArgs: 3},
	"traverse-successors":             {givesSet: true, minArgs: 2, maxArgs: 3},
	"traverse-neighbors":              {givesSet: true, minArgs: 2, maxArgs: 3},
	"traverse-predecessors-withdepth": {givesSet: true, minArgs: 2, maxArgs: 2},
	"traverse-successors-withdepth":   {givesSet: true, minArgs: 2, maxArgs: 2},
	"traverse-neighbors-withdepth":    {givesSet: true, minArgs: 2, maxArgs: 2},
}

func splitWords(line string) []string {
	return strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' || r == ',' })
}

// spaceRedirections parts a command's name from a < or > right behind it.
var spaceRedirections = strings.NewReplacer("<", " <", ">", " >")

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
	process := core{server: c.Server, graph: c.selected}
	answer := process.run(r, command)
	answer.fromCore = true
	return answer
}

// core does a graph's part of a command. In the original, it is a process of its own.
type core struct {
	server *Server
	*graph
}

func (g core) hang(cause string) reply {
	g.server.noteTrap("T7: %s hung the graph %s", cause, g.name)
	g.hung = true
	return reply{}
}

func (g core) run(r *request, command signature) reply {
	line := r.text
	if len(line) > maxLine {
		g.server.noteTrap("T4: a line of %d bytes was cut", len(line))
		line = line[:maxLine]
	}
	line, output, toFile := strings.Cut(line, ">")
	line, input, fromFile := strings.Cut(line, "<")
	rows := r.rows
	switch {
	case command.takesSet != (r.hasSet || fromFile), toFile && !command.givesSet:
		return failed("bad syntax.")
	case r.endsInBlanks:
		return g.hang("a data set ended by blanks")
	case fromFile:
		var err error
		rows, err = readRows(strings.TrimSpace(input))
		if err != nil {
			return g.hang("an input file that can't be opened")
		}
	}
	answer := g.combine(splitWords(line), rows)
	if !toFile {
		return answer
	}
	if err := writeRows(strings.TrimSpace(output), answer); err != nil {
		return g.hang("an output file that can't be opened")
	}
	return reply{head: answer.head, text: answer.text}
}

// readRows returns a file's lines up to the first empty one.
func readRows(path string) ([]string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text := strings.ReplaceAll(string(data), "\r", "")
	lines := strings.Split(text+"\n", "\n")
	return lines[:slices.Index(lines, "")], nil
}

// writeRows writes a reply's data set, or an empty file if it has none.
func writeRows(path string, answer reply) error {
	var text string
	if answer.hasSet {
		text = strings.Join(append(answer.rows, ""), "\n") + "\n"
	}
	return os.WriteFile(path, []byte(text), 0o600)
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
		return succeeded("")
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
	name := args[0]
	value, isSet := g.meta[name]
	switch {
	case command == "set-meta" && protocol.ValidName(name):
		g.meta[name] = args[1]
	case !isSet:
		return failed("no such variable.")
	case command == "remove-meta":
		delete(g.meta, name)
	case strings.HasSuffix(value, ":"):
		return g.hang("a meta value ending in a colon")
	default:
		return reply{head: protocol.Value, text: value}
	}
	return succeeded("")
}
