package main

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type importCmd struct {
	target      `embed:""`
	CreateGraph bool   `help:"Create the graph if it does not exist."`
	DataFile    bool   `help:"Go through a file that the database writes; it must be on one host with GraphServ and this command."`
	DataDir     string `placeholder:"DIR" help:"Folder for that file (default: the database's secure_file_priv, or a temporary one)."`
	Force       bool   `help:"Import even if the wiki is held, or the graph is another wiki's or another daemon's."`
}

// Run loads the graph from scratch, or resumes doing so.
func (c *importCmd) Run(ctx context.Context, env *environment) error {
	request := commands.Request{
		Command:     commands.Import,
		CreateGraph: c.CreateGraph,
		DataFile:    c.DataFile || c.DataDir != "",
		Force:       c.Force,
	}
	if c.DataDir != "" {
		dir, err := filepath.Abs(c.DataDir)
		if err != nil {
			return err
		}
		request.DataDir = dir
	}
	started := time.Now()
	response, err := c.work(ctx, env, request)
	if err != nil {
		return err
	}
	wiki := response.Statuses[0]
	fmt.Fprintf(env.stdout, "%s: imported %d arcs into the graph %s in %s\n",
		printable(wiki.Wiki), wiki.Arcs, wiki.Graph, brief(time.Since(started)))
	for _, warning := range response.Warnings {
		fmt.Fprintln(env.stderr, "wikisync:", printable(warning))
	}
	return nil
}
