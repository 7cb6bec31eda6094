// Package wikis gives each wiki of the farm its actor, and does an operator's tasks in that actor's place.
package wikis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/graphs"
	"github.com/wikisync/wikisync/internal/daemon/sites"
	"github.com/wikisync/wikisync/internal/daemon/sizing"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Options are what the wikis share.
type Options struct {
	Store      *state.Store
	Indexes    *index.Set
	Supervisor *actors.Supervisor
	Databases  *sqlwiki.Pool
	APIs       *api.Pool
	Graphs     *graphs.Servers
	Sites      *sites.Learner
	Room       *sizing.Room
	// ListingsDir is the folder for the files of imports through an API.
	ListingsDir string
	// DumpsDir is the folder for downloaded dumps, and for their temporary files.
	DumpsDir string
	// Owner names this daemon in the stamps of its graphs.
	Owner string
	Log   *slog.Logger
	// WrapSource, if not nil, stands between each wiki and its database.
	WrapSource func(wiki string, _ source.Source) source.Source
	// OnWalk, if not nil, is told how far the searches are that read a wiki through its API.
	OnWalk func(api.Progress)
}

// Set is the wikis that a daemon keeps in sync. It is safe for concurrent use, but for [Set.Follow].
type Set struct {
	Options
	hosts hostShares
	dumps dumpSet
	farm  syncer.Farm
	// started holds the wikis that have had their first pass. Only Follow uses it.
	started map[string]bool

	mu      sync.Mutex
	members map[string]farm.Member
	sorted  []farm.Member
	claims  map[graphs.Place]*semaphore.Weighted
}

// New returns an empty set. It does no I/O.
func New(opts Options) *Set {
	return &Set{Options: opts, started: map[string]bool{}, claims: map[graphs.Place]*semaphore.Weighted{}}
}

// Follow makes the actors match a list. Wikis whose settings are the same are not disturbed.
// Since, if not nil, is where the first pass of each wiki starts.
func (s *Set) Follow(list []farm.Member, since *syncer.Since) {
	wanted := make(map[string]farm.Member, len(list))
	for _, m := range list {
		wanted[m.Name] = s.Prepare(m)
	}
	before := s.replaceMembers(wanted)
	s.farm.SetSize(len(wanted))
	for name, old := range before {
		if m, stays := wanted[name]; !stays || graphs.PlaceOf(m.Wiki) != graphs.PlaceOf(old.Wiki) {
			s.dismiss(old)
		}
	}
	for _, listed := range list {
		m := wanted[listed.Name]
		if old, ran := before[m.Name]; !ran || !sameSettings(old, m) {
			s.dumps.close(m.Key())
			s.supervise(m, since)
		}
	}
}

func sameSettings(a, b farm.Member) bool {
	return reflect.DeepEqual(a.Wiki, b.Wiki) && fmt.Sprint(a.Err) == fmt.Sprint(b.Err)
}

func (s *Set) replaceMembers(members map[string]farm.Member) (before map[string]farm.Member) {
	sorted := slices.SortedFunc(maps.Values(members), func(a, b farm.Member) int { return cmp.Compare(a.Name, b.Name) })
	s.mu.Lock()
	defer s.mu.Unlock()
	before = s.members
	s.members = members
	s.sorted = sorted
	return before
}

func (s *Set) supervise(m farm.Member, since *syncer.Since) {
	if s.started[m.Name] {
		since = nil
	}
	if m.Err == nil {
		s.started[m.Name] = true
	}
	s.Supervisor.Supervise(s.spec(m, newTask(syncer.Continuous, since)))
}

// dismiss keeps the wiki's graph and its record, so that it goes on from there if it returns.
func (s *Set) dismiss(m farm.Member) {
	s.Supervisor.Dismiss(actorName(m.Key()))
	s.release(m)
	s.Log.Info("no longer on the list", "wiki", actorName(m.Key()))
}

// Close gives up the graphs. The actors must have stopped.
func (s *Set) Close() { s.release(s.Members()...) }

// Prepare opens the member's graph server if it is the embedded one. A failure becomes the member's.
func (s *Set) Prepare(m farm.Member) farm.Member {
	if m.Err == nil {
		_, m.Err = s.Graphs.Client(m.GraphServ)
	}
	return m
}

// Members returns the supervised wikis, by name. The caller must not change them.
func (s *Set) Members() []farm.Member {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sorted
}

// Member returns a supervised wiki.
func (s *Set) Member(name string) (_ farm.Member, supervised bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m, supervised := s.members[name]
	return m, supervised
}

func (s *Set) isSupervised(key state.Key) bool {
	m, ok := s.Member(key.Wiki)
	return ok && m.Graph == key.Graph
}

// Status describes any wiki, supervised or not.
func (s *Set) Status(key state.Key) status.Wiki {
	w, _ := s.Store.Wiki(key)
	return status.Of(w, s.isSupervised(key), time.Now())
}

// Statuses describes the supervised wikis, by name.
func (s *Set) Statuses() []status.Wiki {
	members := s.Members()
	all := make([]status.Wiki, 0, len(members))
	for _, m := range members {
		all = append(all, s.Status(m.Key()))
	}
	return all
}

// ListGraphs returns the graphs on the farm's server, each with the wiki last synced into it, if any.
func (s *Set) ListGraphs(ctx context.Context, cfg *config.Config) (keys []state.Key, _ error) {
	settings := cfg.GraphServ
	if settings.Colocated {
		settings.Host = cfg.MySQL.Host
	}
	if strings.Contains(settings.Host, "{wiki}") {
		return nil, errors.New("--wikis-from graphs needs one graph server, and its host holds {wiki}; " +
			"use --wikis-from meta")
	}
	server, err := s.Graphs.Client(settings)
	if err != nil {
		return nil, err
	}
	names, err := server.Graphs(ctx)
	if err != nil {
		return nil, err
	}
	wikiOf := map[string]string{}
	for _, key := range s.Store.Keys() {
		if w, _ := s.Store.Wiki(key); w.Progress.Generation != "" {
			wikiOf[key.Graph] = key.Wiki
		}
	}
	for _, name := range names {
		keys = append(keys, state.Key{Wiki: wikiOf[name], Graph: name})
	}
	return keys, nil
}
