package server

import (
	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

func serverCommands() []*command {
	list := []*command{
		{
			name: "protocol-version",
			run:  (*call).protocolVersion,
			help: "Gives the version of the protocol.",
		},
		{
			name:      protocol.ListExtensions,
			givesRows: true,
			run:       (*call).listExtensions,
			help:      "Names the extensions of this server.",
		},
		{
			name:       "authorize",
			parameters: "password USER:PASSWORD",
			run:        (*call).authorize,
			help:       "Logs in, and sets the access level.",
		},
		{
			name:       "create-graph",
			parameters: "NAME",
			level:      accounts.Admin,
			run:        (*call).createGraph,
			help:       "Makes an empty graph, without selecting it.",
		},
		{
			name:       "use-graph",
			parameters: "NAME",
			run:        (*call).useGraph,
			help:       "Selects a graph.",
		},
		{
			name:       "drop-graph",
			parameters: "NAME",
			level:      accounts.Admin,
			run:        (*call).dropGraph,
			help:       "Deletes a graph.",
		},
		{
			name:  "shutdown",
			level: accounts.Admin,
			run:   (*call).dropSelected,
			help:  "Deletes the selected graph. The server goes on.",
		},
		{
			name:      "list-graphs",
			givesRows: true,
			run:       (*call).listGraphs,
			help:      "Names the graphs, oldest first.",
		},
		{
			name:       "session-info",
			parameters: "[GRAPH]",
			givesRows:  true,
			run:        (*call).sessionInfo,
			help:       "Describes this connection, or one that uses the graph.",
		},
		{
			name:      "server-stats",
			givesRows: true,
			run:       (*call).serverStats,
			help:      "Counts the graphs and the lines received.",
		},
		{
			name:       "help",
			parameters: "[COMMAND]",
			givesRows:  true,
			run:        (*call).help,
			help:       "Lists the commands, or explains one.",
		},
		{
			name: "quit",
			run:  (*call).quit,
			help: "Closes the connection.",
		},
	}
	for _, c := range list {
		c.onServer = true
	}
	return list
}

func writeCommands() []*command {
	list := []*command{
		{
			name:  "add-arcs",
			takes: arcRows,
			run:   (*call).addArcs,
			help:  "Adds arcs, given as rows parent,child.",
		},
		{
			name:  "remove-arcs",
			takes: arcRows,
			run:   (*call).removeArcs,
			help:  "Removes arcs, given as rows parent,child.",
		},
		{
			name:       "replace-predecessors",
			parameters: "NODE",
			takes:      parentRows,
			run:        (*call).replacePredecessors,
			help:       "Makes the nodes in the rows the only parents of the node.",
		},
		{
			name:       "replace-successors",
			parameters: "NODE",
			takes:      childRows,
			run:        (*call).replaceSuccessors,
			help:       "Makes the nodes in the rows the only children of the node.",
		},
		{
			name:  protocol.ReplacePredecessorsMany,
			takes: arcOrLoneRows,
			run:   (*call).replaceMany,
			help:  "Gives each child exactly the parents in the rows parent,child; a lone child gets none.",
		},
		{
			name: "clear",
			run:  (*call).clear,
			help: "Removes all arcs, and keeps the meta variables.",
		},
		{
			name:       "set-meta",
			parameters: "NAME VALUE",
			run:        (*call).setMeta,
			help:       "Sets a meta variable.",
		},
		{
			name:       "remove-meta",
			parameters: "NAME",
			run:        (*call).removeMeta,
			help:       "Removes a meta variable.",
		},
		{
			name: protocol.BeginImport,
			run:  (*call).beginImport,
			help: "Starts an empty staging area, in place of an earlier one.",
		},
		{
			name:  protocol.ImportArcs,
			takes: arcRows,
			run:   (*call).importArcs,
			help:  "Appends rows parent,child to the staging area.",
		},
		{
			name: protocol.CommitImport,
			run:  (*call).commitImport,
			help: "Replaces all arcs by the staged ones.",
		},
		{
			name: protocol.AbortImport,
			run:  (*call).abortImport,
			help: "Discards the staging area.",
		},
	}
	for _, c := range list {
		c.level = accounts.Write
	}
	return list
}

func dumpCommands() []*command {
	return []*command{
		{
			name:       "dump-graph",
			parameters: "FILE",
			level:      accounts.Admin,
			run:        (*call).dumpGraph,
			help:       "Writes the arcs and meta variables to a file on the server.",
		},
		{
			name:       "load-graph",
			parameters: "FILE",
			level:      accounts.Admin,
			run:        (*call).loadGraph,
			help:       "Replaces the arcs and meta variables by those of a dump.",
		},
	}
}

// traversalCommands returns two commands for each direction: one that lists nodes, and one that adds their distances.
func traversalCommands() []*command {
	directionNames := [...]string{
		graph.Successors:   "successors",
		graph.Predecessors: "predecessors",
		graph.BothWays:     "neighbors",
	}
	var list []*command
	for dir, dirName := range directionNames {
		traversal := func(args arguments) graph.Traversal {
			return graph.Traversal{
				Start:     args.numbers[0],
				Direction: graph.Direction(dir),
				Depth:     args.numbers[1],
				Max:       args.numbers[2],
			}
		}
		plain := &command{
			name:       "traverse-" + dirName,
			parameters: "NODE DEPTH [MAX]",
			selection:  func(args arguments) graph.Selection { return traversal(args) },
			help:       "Lists the node and its " + dirName + " up to DEPTH arcs away, breadth first.",
		}
		withDepth := &command{
			name:       plain.name + "-withdepth",
			parameters: "NODE DEPTH",
			givesRows:  true,
			run:        func(c *call) error { return c.listLevels(traversal(c.arguments)) },
			help:       "Like " + plain.name + ", with rows node,distance.",
		}
		list = append(list, plain, withDepth)
	}
	return list
}

func readCommands() []*command {
	return []*command{
		{
			name:       "list-successors",
			parameters: "NODE [MAX]",
			selection:  neighbours(graph.Successors),
			help:       "Lists the children of the node, ascending.",
		},
		{
			name:       "list-predecessors",
			parameters: "NODE [MAX]",
			selection:  neighbours(graph.Predecessors),
			help:       "Lists the parents of the node, ascending.",
		},
		{
			name:      "list-roots",
			selection: ends(graph.Predecessors),
			help:      "Lists the nodes without parents, ascending.",
		},
		{
			name:      "list-leaves",
			selection: ends(graph.Successors),
			help:      "Lists the nodes without children, ascending.",
		},
		{
			name:       "find-path",
			parameters: "FROM TO",
			givesRows:  true,
			run:        (*call).findPath,
			help:       "Lists the arcs of a shortest path.",
		},
		{
			name:       "find-root",
			parameters: "NODE",
			givesRows:  true,
			run:        (*call).findRoot,
			help:       "Lists the arcs from the nearest root down to the node.",
		},
		{
			name:       "find-cycles",
			parameters: "NODE DEPTH",
			givesRows:  true,
			run:        (*call).findCycles,
			help:       "Lists the arcs of cycles below the node.",
		},
		{
			name:       protocol.ListArcs,
			parameters: "FIRST LAST",
			givesRows:  true,
			run:        (*call).listArcs,
			help:       "Lists the arcs whose child lies in the range, by child and then parent.",
		},
		{
			name:       protocol.ChecksumArcs,
			parameters: "FIRST LAST",
			run:        (*call).checksumArcs,
			help:       "Gives the count and checksum of the arcs whose child lies in the range.",
		},
		{
			name: protocol.ImportStatus,
			run:  (*call).importStatus,
			help: "Gives the number of rows in the staging area.",
		},
		{
			name:       "stats",
			parameters: "[q]",
			givesRows:  true,
			run:        (*call).stats,
			help:       "Gives figures about the graph; with q, only the quick ones.",
		},
		{
			name:       "get-meta",
			parameters: "NAME",
			run:        (*call).getMeta,
			help:       "Gives the value of a meta variable.",
		},
		{
			name:      "list-meta",
			givesRows: true,
			run:       (*call).listMeta,
			help:      "Lists the meta variables as rows name,value.",
		},
	}
}

func neighbours(dir graph.Direction) func(arguments) graph.Selection {
	return func(args arguments) graph.Selection {
		return graph.Neighbours{Of: args.numbers[0], Direction: dir, Max: args.numbers[1]}
	}
}

func ends(dir graph.Direction) func(arguments) graph.Selection {
	return func(arguments) graph.Selection { return graph.Ends{Direction: dir} }
}
