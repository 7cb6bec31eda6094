package wikis

import (
	"context"
	"path/filepath"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/api"
)

// This file turns the kind of source that the configuration has chosen for a wiki into its parts.

// apiSizes keep a step to a few seconds of the default budget, so that fresh edits need not wait for longer.
var apiSizes = syncer.Sizes{
	Changes:    100,
	Pages:      500,
	Dependents: 100,
	Scan:       1000,
	Load:       syncer.DefaultSizes.Load,
	Guarded:    syncer.DefaultSizes.Guarded,
}

// wikiSource is what a worker reads.
type wikiSource struct {
	parts source.Source
	// sizes is zero for the default ones.
	sizes syncer.Sizes
	// host is nil unless the wiki shares a database host with others.
	host *hostShare
	// importWarning, if not nil, returns what an operator should know before an import, or "".
	importWarning func(context.Context) string
}

// sourceOf does no I/O.
func (s *Set) sourceOf(m farm.Member, t task) wikiSource {
	switch {
	case m.Source == config.FromDump:
		return wikiSource{parts: s.frozenSource(m, s.dumpOf(m, t)), sizes: sizesForDump(syncer.DefaultSizes)}
	case m.Source == config.FromAPI && m.Dump.Place != "":
		live := s.apiSource(m, t.mode)
		return wikiSource{parts: s.dumpOf(m, t).ContinuedBy(live.parts), sizes: sizesForDump(live.sizes)}
	case m.Source == config.FromAPI:
		return s.apiSource(m, t.mode)
	default:
		database := s.Databases.Source(m.Tables())
		return wikiSource{parts: database.Parts(), host: s.hosts.of(database.Address(), m.MySQL)}
	}
}

// catalogOf returns what answers one search where the index cannot, or nil. It does no I/O.
func (s *Set) catalogOf(m farm.Member) source.Catalog {
	switch m.Source {
	case config.FromDump:
		return nil
	case config.FromAPI:
		return s.APIs.Client(m.API).Catalog(s.OnWalk)
	default:
		return s.Databases.Catalog(m.Tables())
	}
}

func (s *Set) apiSource(m farm.Member, mode syncer.Mode) wikiSource {
	client := s.APIs.Client(m.API)
	options := api.Options{
		Namespaces: m.Namespaces,
		Spool:      filepath.Join(s.ListingsDir, config.GraphName(m.Name)+"."+m.Graph),
		Continuous: mode == syncer.Continuous,
	}
	// The listing of the categories is a part of the scan, and runs only where that does.
	if mode == syncer.Continuous || mode == syncer.Once {
		options.CategoryPeriod = m.ScanPeriod
	}
	warning := func(ctx context.Context) string {
		found, _ := client.Examine(ctx, m.Namespaces) // the import itself reports any failure
		return found.Warning()
	}
	return wikiSource{parts: client.Source(options), sizes: apiSizes, importWarning: warning}
}
