package daemon

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

// reminderInterval is how often a warning that still holds is logged again.
const reminderInterval = 10 * time.Minute

// roster keeps a running daemon's actors in step with its configuration and its list of wikis.
// Whatever cannot be read leaves the last good version in force.
type roster struct {
	*Daemon
	plan   Plan
	config *config.Config
	// known holds the wikis that have had their first pass.
	known map[string]bool
	// warned says when each recent warning was logged.
	warned map[string]time.Time
	// noted holds the notes on the settings that have been logged.
	noted map[string]bool
}

// refresh reads the list of wikis anew.
func (r *roster) refresh(ctx context.Context) {
	members, err := r.listWikis(ctx, r.config, r.plan.Selection)
	if err == nil && slices.ContainsFunc(members, embeds) {
		err = r.graphs.listen()
	}
	if err == nil {
		r.follow(members)
	} else if ctx.Err() == nil {
		r.warn("cannot refresh the list of wikis, so the last one stays in force", err)
	}
}

// reload goes on with another configuration. Wikis whose settings are the same are not disturbed.
func (r *roster) reload(ctx context.Context, cfg *config.Config) {
	members, err := r.usableList(ctx, cfg, r.plan.Selection)
	if err == nil && slices.ContainsFunc(members, embeds) {
		err = r.graphs.listen()
	}
	if err != nil {
		r.Log.Error(ReloadRefused, "error", err)
		return
	}
	if keys := fixedKeysChanged(r.Config, cfg); keys != nil {
		r.Log.Warn("these settings take effect only after a restart", "keys", keys)
	}
	r.config, r.warned = cfg, nil
	r.follow(members)
	if err := r.followServices(ctx, cfg); err != nil {
		r.Log.Error("a service cannot start with the new configuration", "error", err)
	}
	r.Log.Info("reloaded the configuration", "wikis", len(members))
}

// ReloadRefused is the log's message for a configuration that a running daemon cannot use.
const ReloadRefused = "cannot reload the configuration, so the old one stays in force"

func fixedKeysChanged(old, now *config.Config) (keys []string) {
	if old.StateDir != now.StateDir {
		keys = append(keys, "[state] dir")
	}
	if old.HTTPListen != now.HTTPListen {
		keys = append(keys, "[http] listen")
	}
	if old.Embedded != now.Embedded {
		keys = append(keys, "[graphserv] of the embedded server")
	}
	return keys
}

func (r *roster) warn(message string, err error) {
	for text, at := range r.warned {
		if time.Since(at) > reminderInterval {
			delete(r.warned, text)
		}
	}
	if r.warned == nil {
		r.warned = map[string]time.Time{}
	}
	if text := message + err.Error(); r.warned[text].IsZero() {
		r.warned[text] = time.Now()
		r.Log.Warn(message, "error", err)
	}
}

// follow makes the actors match the list.
func (r *roster) follow(list []farm.Member) {
	r.mu.Lock()
	before := r.members
	r.mu.Unlock()
	wanted := make(map[string]farm.Member, len(list))
	for _, m := range list {
		if old, ran := before[m.Name]; ran && old.Err == nil && m.Err != nil {
			r.warn("cannot read the settings of "+m.Name+", so the last ones stay in force", m.Err)
			m = old
		}
		wanted[m.Name] = r.prepare(m)
	}
	byName := make([]farm.Member, 0, len(wanted))
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		byName = append(byName, wanted[name])
	}
	r.mu.Lock()
	r.members, r.byName = wanted, byName
	r.mu.Unlock()
	r.followAccess(byName)
	r.noted = r.logNotes(settingsNotes(r.config, r.plan.Selection, byName), r.noted)
	r.farm.SetSize(len(wanted))
	for name, old := range before {
		if m, stays := wanted[name]; !stays || placeOf(m.Wiki) != placeOf(old.Wiki) {
			r.dismiss(old)
		}
	}
	for _, listed := range list {
		m := wanted[listed.Name]
		if old, ran := before[m.Name]; ran && reflect.DeepEqual(old.Wiki, m.Wiki) && fmt.Sprint(old.Err) == fmt.Sprint(m.Err) {
			continue
		}
		t := r.plan.task(syncer.Continuous)
		if r.known[m.Name] {
			t.since = nil
		}
		r.known[m.Name] = r.known[m.Name] || m.Err == nil
		r.supervisor.Supervise(r.spec(m, func() actors.Worker { return r.newWorker(m, t) }))
	}
}

// dismiss keeps the wiki's graph and its record, so that it goes on from there if it returns.
func (r *roster) dismiss(m farm.Member) {
	r.supervisor.Dismiss(seatOf(keyOf(m.Wiki)))
	r.release(m)
	r.Log.Info("no longer on the list", "wiki", seatOf(keyOf(m.Wiki)))
}
