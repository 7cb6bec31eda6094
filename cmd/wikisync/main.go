// Command wikisync keeps the category graphs of MediaWiki wikis in a GraphServ server.
// docs/commands.rst describes its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/wikisync/wikisync/internal/base/capacity"
)

// The exit statuses.
const (
	exitDone      = 0
	exitDifferent = 1
	exitFailure   = 2
)

// errDifferent ends a check that has found, and printed, a difference.
var errDifferent = errors.New("a check found a difference")

type commandLine struct {
	Config    string           `placeholder:"FILE" env:"WIKISYNC_CONFIG" help:"Configuration file (default: wikisync.ini, if there is one)."`
	Verbose   bool             `help:"Log every pass that finds changes, too."`
	LogFormat string           `enum:"text,json" default:"text" env:"WIKISYNC_LOG_FORMAT" placeholder:"FORMAT" help:"Write the log as text or json."`
	Version   kong.VersionFlag `help:"Show the release and its commit."`

	Demo       demoCmd       `cmd:"" help:"Run the daemon on a sample wiki that is being edited."`
	Run        runCmd        `cmd:"" help:"Keep the graphs of many wikis in sync."`
	Import     importCmd     `cmd:"" help:"Load a wiki's graph from scratch."`
	Update     updateCmd     `cmd:"" help:"Apply a wiki's recent changes to its graph, once."`
	Verify     verifyCmd     `cmd:"" help:"Compare a graph and its index with the wiki."`
	Query      queryCmd      `cmd:"" help:"List the pages under categories, to any depth."`
	Status     statusCmd     `cmd:"" help:"Show how the wikis stand."`
	History    historyCmd    `cmd:"" help:"Show a wiki's latest transitions and errors."`
	Pause      pauseCmd      `cmd:"" help:"Stop the daemon's work on a wiki."`
	Resume     resumeCmd     `cmd:"" help:"Take a pause back."`
	Resync     resyncCmd     `cmd:"" help:"Have a wiki's whole graph compared and repaired in place."`
	Check      checkCmd      `cmd:"" help:"Try everything that the configuration names."`
	Dispatch   dispatchCmd   `cmd:"" help:"Carry Wikibase changes to the client wikis."`
	Prune      pruneCmd      `cmd:"" help:"Delete the Wikibase changes that every client has seen."`
	Receive    receiveCmd    `cmd:"" help:"Take entity changes that another wikisync pushes."`
	Deps       depsCmd       `cmd:"" help:"Track which resources are out of date."`
	Graphserv  graphservCmd  `cmd:"" help:"Run the graph server alone."`
	Chaos      chaosCmd      `cmd:"" help:"Inject faults into a scratch farm, and check that it ends exact."`
	Completion completionCmd `cmd:"" help:"Print a script that lets a shell complete commands and flags."`
}

func main() {
	capacity.LimitHeap()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	var line commandLine
	parser := kong.Must(&line,
		kong.Name("wikisync"),
		kong.Description("Keeps the category graphs of MediaWiki wikis in a GraphServ server."),
		kong.Writers(stdout, stderr),
		kong.Vars{"version": version()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
	command, err := parser.Parse(gatherArguments(parser.Model.Node, args))
	if err != nil {
		return fail(stderr, fmt.Errorf("%w; see `wikisync --help`", err))
	}
	env := &environment{stdout: stdout, stderr: stderr, configFile: line.Config}
	env.openLog(line.LogFormat, line.Verbose)
	err = command.Run(env)
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errDifferent):
		return exitDifferent
	case errors.Is(err, context.Canceled):
		return env.fail(errors.New("interrupted; nothing is lost, and the same command goes on from here"))
	default:
		return env.fail(err)
	}
}

func fail(stderr io.Writer, err error) int {
	fmt.Fprintln(stderr, "wikisync:", printable(err.Error()))
	return exitFailure
}
