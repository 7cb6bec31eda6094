package daemon

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/check"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web"
)

// The messages of the log that others write too.
const (
	// ReloadRefused is for a configuration that a running daemon cannot use.
	ReloadRefused = "cannot reload the configuration, so the old one stays in force"
	// SettingsNote is for what was not followed in a user's files.
	SettingsNote = "check the settings"
)

// reminderInterval is how often a warning that still holds is logged again.
const reminderInterval = 10 * time.Minute

// reloader keeps a running daemon's parts in step with its configuration and its list of wikis.
// Whatever cannot be read leaves the last good version in force.
type reloader struct {
	daemon *Daemon
	plan   Plan
	// config is the one in force. The HTTP interface reads it too.
	config atomic.Pointer[config.Config]

	// warned says when each recent warning was logged.
	warned map[string]time.Time
	// noted holds the notes on the settings that have been logged, and exposure the last such warning.
	noted    map[string]bool
	exposure string
}

func newReloader(d *Daemon, plan Plan) *reloader {
	return &reloader{daemon: d, plan: plan, warned: map[string]time.Time{}}
}

// access returns the [http] keys in force.
func (r *reloader) access() web.Access { return web.Access(r.config.Load().Access) }

// run reads the list of wikis anew from time to time, and takes new configurations, until ctx ends.
func (r *reloader) run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(r.config.Load().ListPeriod):
			r.refreshList(ctx)
		case cfg := <-r.plan.Reloads:
			r.reload(ctx, cfg)
		}
	}
}

func (r *reloader) refreshList(ctx context.Context) {
	cfg := r.config.Load()
	members, err := r.daemon.listWikis(ctx, cfg, r.plan.Selection)
	if err == nil {
		err = r.listenFor(members)
	}
	if err == nil {
		r.apply(cfg, members)
	} else if ctx.Err() == nil {
		r.warn("cannot refresh the list of wikis, so the last one stays in force", err)
	}
}

func (r *reloader) reload(ctx context.Context, cfg *config.Config) {
	d := r.daemon
	members, err := d.listUsableWikis(ctx, cfg, r.plan.Selection)
	if err == nil {
		err = r.listenFor(members)
	}
	if err != nil {
		d.Log.Error(ReloadRefused, "error", err)
		return
	}
	if keys := fixedKeysChanged(d.Config, cfg); keys != nil {
		d.Log.Warn("these settings take effect only after a restart", "keys", keys)
	}
	clear(r.warned)
	r.apply(cfg, members)
	if err := d.services.Follow(ctx, cfg); err != nil {
		d.Log.Error("a service cannot start with the new configuration", "error", err)
	}
	d.Log.Info("reloaded the configuration", "wikis", len(members))
}

// listenFor opens the embedded server's ports once a wiki has its graph there.
func (r *reloader) listenFor(members []farm.Member) error {
	if !slices.ContainsFunc(members, farm.Member.IsEmbedded) {
		return nil
	}
	return r.daemon.graphs.Listen()
}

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

// apply puts a configuration and its wikis in force.
func (r *reloader) apply(cfg *config.Config, members []farm.Member) {
	for i, m := range members {
		if old, ran := r.daemon.wikis.Member(m.Name); ran && old.Err == nil && m.Err != nil {
			r.warn("cannot read the settings of "+m.Name+", so the last ones stay in force", m.Err)
			members[i] = old
		}
	}
	r.config.Store(cfg)
	r.logNews(cfg, members)
	r.daemon.wikis.Follow(members, r.plan.Since)
}

// logNews logs each note on the settings once, for as long as it holds.
func (r *reloader) logNews(cfg *config.Config, members []farm.Member) {
	d := r.daemon
	exposure := check.Exposure(d.Config.HTTPListen, cfg, members) // a reload does not change the address
	if exposure != "" && exposure != r.exposure {
		d.Log.Warn(exposure)
	}
	r.exposure = exposure

	inForce := map[string]bool{}
	for _, note := range check.SettingsNotes(cfg, r.plan.Selection, members) {
		inForce[note.Text] = true
		if !r.noted[note.Text] {
			logNote(d.Log, note)
		}
	}
	r.noted = inForce
}

func logNote(log *slog.Logger, note status.Finding) {
	log.Warn(SettingsNote, "of", note.Subject, "note", note.Text)
}

// warn logs a warning, unless it did so lately.
func (r *reloader) warn(message string, err error) {
	maps.DeleteFunc(r.warned, func(_ string, at time.Time) bool { return time.Since(at) > reminderInterval })
	text := message + err.Error()
	if _, isRecent := r.warned[text]; !isRecent {
		r.warned[text] = time.Now()
		r.daemon.Log.Warn(message, "error", err)
	}
}
