package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/extension"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/receive"
)

type receiveCmd struct {
	Listen     string   `placeholder:"ADDR" xor:"task" help:"Take pushes here, in place of the configured address."`
	Refetch    []string `placeholder:"ENTITY" xor:"task" help:"Fetch these entities anew, invalidate their pages, and exit."`
	RefetchAll bool     `xor:"task" help:"Fetch every cached or used entity anew, and exit."`

	InstallExtension string `placeholder:"DIR" xor:"task" help:"Write the MediaWiki extension into DIR, and exit."`
}

// Run takes pushes, refetches, or installs the extension. A refetch works beside a running receiver.
func (c *receiveCmd) Run(ctx context.Context, env *environment) error {
	if c.InstallExtension != "" {
		return installExtension(env, c.InstallExtension)
	}
	ids, err := parseEntityIDs(c.Refetch)
	if err != nil {
		return err
	}
	if err := env.findConfiguration(); err != nil {
		return err
	}
	cfg, err := config.Load(env.configFile)
	if err != nil {
		return err
	}
	env.warnOf(cfg.ServiceNotes())
	var pool sqlwiki.Pool
	defer pool.Close()
	receiver, err := services.NewReceiver(cfg, &pool, env.log)
	if err != nil {
		return err
	}
	if c.RefetchAll || c.Refetch != nil {
		return c.refetch(ctx, env, receiver, ids)
	}
	return takePushes(ctx, env, receiver, cmp.Or(c.Listen, cfg.Receive.Listen))
}

func installExtension(env *environment, dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if err := extension.Install(dir); err != nil {
		return err
	}
	manifest := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(filepath.Join(dir, extension.Manifest))
	fmt.Fprintln(env.stdout, "Add this line to LocalSettings.php, and then run maintenance/update.php:")
	fmt.Fprintf(env.stdout, "    wfLoadExtension( '%s', '%s' );\n", extension.Name, manifest)
	return nil
}

// parseEntityIDs returns the ids in upper case, sorted, and each once.
func parseEntityIDs(texts []string) ([]string, error) {
	var ids []string
	for _, text := range texts {
		id := strings.ToUpper(strings.TrimSpace(text))
		if !entity.ValidID(id) {
			return nil, fmt.Errorf("%q is no entity id; use one such as Q42, or --refetch-all", text)
		}
		ids = append(ids, id)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

func takePushes(ctx context.Context, env *environment, receiver *receive.Receiver, address string) error {
	err := receiver.Setup(ctx)
	if trouble.Reason(err) == trouble.DatabaseUnreachable {
		// A database that is down may come back, and the sender will try again.
		env.log.Warn("pushes are turned down until the database answers", "error", err)
	} else if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("cannot take pushes: %w; stop what has that address, or change [receive] listen", err)
	}
	env.log.Info("taking pushes", "listen", listener.Addr().String())
	return receiver.Serve(ctx, listener)
}

func (c *receiveCmd) refetch(ctx context.Context, env *environment, receiver *receive.Receiver, ids []string) error {
	var counts cache.Counts
	var err error
	if c.RefetchAll {
		counts, err = receiver.RefetchAll(ctx)
	} else {
		counts, err = receiver.Refetch(ctx, ids)
	}
	if err != nil {
		return err
	}
	fmt.Fprintf(env.stdout, "%d fetched, %d changed\n", counts.Fetched, counts.Changed)
	if len(counts.Unreadable) > 0 {
		return fmt.Errorf("the repo did not give %d entities, such as %s; set entity_data_url in the sender's [push]",
			len(counts.Unreadable), counts.Unreadable[0])
	}
	return nil
}
