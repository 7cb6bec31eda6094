package wikis

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/source/dump"
	"github.com/wikisync/wikisync/internal/state"
)

// dumpSet holds the wikis' dumps. They are read in the background, so they outlive the workers that use them.
type dumpSet struct {
	mu sync.Mutex
	// dumps has those of each wiki by their options.
	dumps map[state.Key]map[string]*dump.Dump
}

func (d *dumpSet) of(key state.Key, options dump.Options) *dump.Dump {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.dumps == nil {
		d.dumps = map[state.Key]map[string]*dump.Dump{}
	}
	if d.dumps[key] == nil {
		d.dumps[key] = map[string]*dump.Dump{}
	}
	text := fmt.Sprintf("%#v", options)
	if d.dumps[key][text] == nil {
		d.dumps[key][text] = dump.New(options)
	}
	return d.dumps[key][text]
}

// close ends whatever reading of a dump goes on for a wiki.
func (d *dumpSet) close(key state.Key) {
	d.mu.Lock()
	closing := d.dumps[key]
	delete(d.dumps, key)
	d.mu.Unlock()
	for _, each := range closing {
		each.Close()
	}
}

// DumpOptions says how a member's dump is read, with its downloads and temporary files in a folder.
func DumpOptions(m farm.Member, dir string) dump.Options {
	return dump.Options{
		Place:       m.Dump.Place,
		Dir:         filepath.Join(dir, config.GraphName(m.Name)),
		UserAgent:   api.UserAgent(m.API.Contact),
		Namespaces:  m.Namespaces,
		Database:    m.Dump.Database,
		TablePrefix: m.Dump.TablePrefix,
	}
}

func (s *Set) dumpOf(m farm.Member, t task) *dump.Dump {
	if t.dump != nil {
		return t.dump
	}
	return s.dumps.of(m.Key(), DumpOptions(m, s.DumpsDir))
}

// sizesForDump lets an import take longer steps, since no server has to be waited for or spared.
func sizesForDump(sizes syncer.Sizes) syncer.Sizes {
	sizes.Load = 200_000
	sizes.LoadsInStep = 10
	return sizes
}

// frozenSource is that of a wiki which is only its dump.
func (s *Set) frozenSource(m farm.Member, files *dump.Dump) source.Source {
	parts := files.Alone()
	parts.Stage = namingStage{Dump: files, set: s, member: m}
	return parts
}

// namingStage passes a dump's siteinfo on whenever the files are looked at.
type namingStage struct {
	*dump.Dump
	set    *Set
	member farm.Member
}

func (n namingStage) Identity(ctx context.Context) (string, error) {
	description, err := n.Describe(ctx)
	if err != nil {
		return "", err
	}
	n.set.Sites.Tell(n.member.Wiki, description.SiteInfo)
	return description.Identity, nil
}

// ImportForQuery imports the dump of a member that is about to be searched, unless that has been done,
// or is the daemon's business. It returns what the user should know.
func (s *Set) ImportForQuery(ctx context.Context, m farm.Member) (notes []string, _ error) {
	if running, isSupervised := s.Member(m.Name); isSupervised && running.Graph == m.Graph {
		if running.Dump != m.Dump {
			return nil, fmt.Errorf("the daemon syncs %s from another source than this dump; "+
				"leave out --dump, or use another state folder", m.Name)
		}
		return nil, nil
	}
	before, _ := s.Store.Wiki(m.Key())
	defer s.dumps.close(m.Key())
	isNeeded, err := s.needsImport(ctx, m, before)
	if trouble.Reason(err) == trouble.DumpUnreachable && before.Progress.Index.File != "" {
		return []string{"this answer is from the last import: " + err.Error()}, nil
	}
	if !isNeeded || err != nil {
		return nil, err
	}

	// Somebody is waiting for an answer, so nothing is done that can wait.
	m.ScanPeriod = 0
	m.AuditPeriod = 0
	m = s.Prepare(m)
	if m.Err != nil {
		return nil, m.Err
	}
	if err := s.runTask(ctx, m, task{mode: syncer.Once}, false); err != nil {
		return nil, err
	}
	after, _ := s.Store.Wiki(m.Key())
	if after.Progress.Generation == before.Progress.Generation {
		return nil, nil
	}
	return after.Progress.Dump.Notes, nil
}

// needsImport does not open the graph, which takes longer than most questions.
func (s *Set) needsImport(ctx context.Context, m farm.Member, saved state.Wiki) (bool, error) {
	p := saved.Progress
	isWhole := saved.Record.State == fsm.Synced && p.Repairs == 0 && s.hasIndex(m)
	if m.Source != config.FromDump {
		return !isWhole || p.Dump.IsFrozen || p.Dump.Replaying, nil
	}
	if p.Generation != "" && !p.Dump.IsFrozen {
		return false, fmt.Errorf("the wiki %s has been synced from a live source, which a question must not "+
			"replace with a dump; add --url, use another state folder, or run `wikisync import --dump`", m.Name)
	}
	identity, err := s.frozenSource(m, s.dumpOf(m, task{})).Stage.Identity(ctx)
	return !isWhole || identity != p.Dump.Identity, err
}

func (s *Set) hasIndex(m farm.Member) bool {
	view, err := s.Indexes.Of(m.Key()).View()
	if err != nil {
		return false
	}
	defer view.Close()
	return slices.Equal(view.Namespaces, m.Namespaces)
}
