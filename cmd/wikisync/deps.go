package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/base/textfile"
	"github.com/wikisync/wikisync/internal/deps/api"
)

// depsCmd groups the commands of the dependency engine.
type depsCmd struct {
	Serve      depsServeCmd      `cmd:"" help:"Run the dependency service."`
	Init       depsInitCmd       `cmd:"" help:"Create the SQL tables, on one server or on a Spider cluster."`
	Wiki       depsWikiCmd       `cmd:"" help:"Load a wiki's template and entity usage, and follow its changes."`
	Work       depsWorkCmd       `cmd:"" help:"Run a command for each dirty resource, and report back."`
	Show       depsShowCmd       `cmd:"" help:"Show a resource, and why it is dirty."`
	Dependents depsDependentsCmd `cmd:"" help:"List what depends on a resource."`
	Remove     depsRemoveCmd     `cmd:"" help:"Forget a resource."`
	Stats      depsStatsCmd      `cmd:"" help:"Show the totals."`
	Parked     depsParkedCmd     `cmd:"" help:"List the resources that failed too often."`
	Retry      depsRetryCmd      `cmd:"" help:"Let parked resources be popped again."`
	Export     depsExportCmd     `cmd:"" help:"Write a backup to standard output."`
	Import     depsImportCmd     `cmd:"" help:"Load a backup, or any file of updates."`
}

// depsToken is the flags for the secret that the service and its clients share.
type depsToken struct {
	Token     string `env:"WIKISYNC_DEPS_TOKEN" placeholder:"TOKEN" help:"The bearer token. Other users can see a flag, but not the variable."`
	TokenFile string `placeholder:"FILE" help:"Read the token from this file instead."`
}

func (t depsToken) token() (string, error) {
	token := t.Token
	if t.TokenFile != "" {
		text, err := textfile.Read(t.TokenFile)
		if err != nil {
			return "", fmt.Errorf("cannot read the token: %w", err)
		}
		token = strings.TrimSpace(text)
		if token == "" {
			return "", fmt.Errorf("the token file %s is empty", t.TokenFile)
		}
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("the token must be one word of printable ASCII")
	}
	return token, nil
}

// depsService is the flags of a command that talks to the service.
type depsService struct {
	Server string `env:"WIKISYNC_DEPS_SERVER" default:"127.0.0.1:8090" placeholder:"URL" help:"The dependency service (default: ${default})."`
	depsToken
}

// with calls use with a client of the service.
func (s depsService) with(use func(*api.Client) error) error {
	token, err := s.token()
	if err != nil {
		return err
	}
	client, err := api.NewClient(s.Server, token)
	if err != nil {
		return err
	}
	return use(client)
}
