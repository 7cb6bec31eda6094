package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

// requestVersion changes when a release can no longer understand the requests of another.
const requestVersion = 1

// Command names what a request asks for.
type Command string

// The commands.
const (
	Import  Command = "import"
	Update  Command = "update"
	Verify  Command = "verify"
	Query   Command = "query"
	Status  Command = "status"
	History Command = "history"
	Pause   Command = "pause"
	Resume  Command = "resume"
	Resync  Command = "resync"
)

func (c Command) takesLong() bool { return c == Import || c == Update || c == Verify || c == Query }

func (c Command) readsOnly() bool { return c == Status || c == History || c == Query }

// Request is a command and its arguments.
type Request struct {
	Version int     `json:"version"`
	Command Command `json:"command"`
	// Wiki is empty only for the status of all. Graph is empty unless the operator named one.
	Wiki  string `json:"wiki"`
	Graph string `json:"graph"`
	// Settings are the wiki's by the caller's configuration. Unless Configured says that it
	// names the wiki, those by which the daemon runs the wiki come first.
	Settings   *config.Wiki `json:"settings"`
	Configured bool         `json:"configured"`
	// NoSettings says why the caller has none.
	NoSettings string `json:"no_settings"`
	// Expected are the configured wikis, which status lists even before their first run.
	Expected []state.Key `json:"expected"`
	// WithActors extends the request to the actors that sync no graph. Wiki may then name one.
	WithActors bool `json:"with_actors"`

	CreateGraph bool          `json:"create_graph"`
	DataFile    bool          `json:"data_file"`
	DataDir     string        `json:"data_dir"`
	Since       *syncer.Since `json:"since"`
	Force       bool          `json:"force"`
	Repair      bool          `json:"repair"`
	Limit       int           `json:"limit"`
	Question    *Question     `json:"question"`
}

// Response is a command's result.
type Response struct {
	// Actors are those concerned that sync no graph, after the command.
	Actors []status.Actor `json:"actors"`
	// Dispatch comes with the status of Wikibase clients, unless NoDispatch says why not.
	Dispatch   *status.Dispatch `json:"dispatch"`
	NoDispatch string           `json:"no_dispatch"`

	// Statuses are those of the wikis concerned, after the command.
	Statuses []status.Wiki `json:"statuses"`
	History  []fsm.Note    `json:"history"`
	Report   syncer.Report `json:"report"`
	Warnings []string      `json:"warnings"`
	Answer   Answer        `json:"answer"`
}

func (d *Daemon) execute(ctx context.Context, r Request) (Response, error) {
	if r.Version != requestVersion {
		return Response{}, errors.New("the running wikisync is of another release; restart it")
	}
	switch r.Command {
	case Status:
		return d.status(ctx, r)
	case History:
		return d.history(ctx, r)
	case Pause, Resume, Resync:
		return d.steer(ctx, r)
	case Import, Update, Verify:
		return d.job(ctx, r)
	case Query:
		return d.query(ctx, r)
	default:
		return Response{}, fmt.Errorf("the running wikisync does not know the command %s; restart it", r.Command)
	}
}
