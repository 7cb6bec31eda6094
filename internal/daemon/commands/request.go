// Package commands is what the command line can ask of the process that has the state folder open,
// and how that process answers.
package commands

import (
	"io"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/control"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Version changes when a release can no longer understand the requests of another.
const Version = 2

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

// TakesLong reports whether other processes' commands must be served while this one runs.
func (c Command) TakesLong() bool { return c == Import || c == Update || c == Verify || c == Query }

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
	// Output gets the body of a response that comes from another process.
	Output io.Writer `json:"-"`
}

// ReadsOnly reports whether the request leaves the state as it is. A query may have to import a dump.
func (r Request) ReadsOnly() bool {
	if r.Command == Query {
		return r.Settings == nil || r.Settings.Dump.Place == ""
	}
	return r.Command == Status || r.Command == History
}

// Response is a command's result.
type Response struct {
	// Report has the actors concerned that sync no graph, after the command.
	services.Report
	// Statuses are those of the wikis concerned, after the command.
	Statuses     []status.Wiki `json:"statuses"`
	History      []fsm.Note    `json:"history"`
	Verification syncer.Report `json:"report"`
	Warnings     []string      `json:"warnings"`
	Answer       Answer        `json:"answer"`
}

// TakeBody returns the text of a query's answer, unless that has gone to the request's Output, or else nil.
func (r Response) TakeBody() control.Body { return r.Answer.body }
