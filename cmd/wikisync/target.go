package main

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

var errNoWikiNamed = errors.New("name the wiki, or give its --local-settings; `wikisync status` lists the wikis")

// settingsFlags belong to every command that can take a wiki's settings from MediaWiki's own file.
type settingsFlags struct {
	LocalSettings string `placeholder:"FILE" help:"The wiki of this LocalSettings.php, which then needs no name."`
	PHP           string `name:"php" placeholder:"PROGRAM" help:"Ask MediaWiki for its settings through this PHP program. That runs the wiki's code."`
}

// member returns the settings of one wiki. Without a name, it is that of the LocalSettings.php.
func (f settingsFlags) member(
	ctx context.Context, env *environment, cfg *config.Config, name string,
) (farm.Member, error) {
	if name == "" && f.LocalSettings == "" {
		return farm.Member{}, errNoWikiNamed
	}
	sel := farm.Selection{LocalSettings: f.LocalSettings, PHP: f.PHP}
	if name != "" {
		sel.Names = []string{name}
	}
	var pool sqlwiki.Pool
	defer pool.Close()
	members, err := farm.Farm{Config: cfg, Pool: &pool}.List(ctx, sel)
	if err != nil {
		return farm.Member{}, err
	}
	env.warnOf(members[0].Notes)
	return members[0], nil
}

// target is the arguments of a command that works on one wiki's graph.
type target struct {
	Wiki  string `arg:"" optional:"" help:"The wiki's name."`
	Graph string `arg:"" optional:"" help:"The graph (default: the configured one, or the wiki's name)."`
	settingsFlags
}

// work runs a command on the target, with a progress bar while it imports.
func (t target) work(
	ctx context.Context, env *environment, request commands.Request,
) (response commands.Response, err error) {
	// An import from a LocalSettings.php needs no configuration, and starts a state folder of its own.
	if request.Command != commands.Import || t.LocalSettings == "" {
		if err := env.findConfiguration(); err != nil {
			return response, err
		}
	}
	err = env.withSession(func(session *daemon.Session) error {
		response, err = t.workIn(ctx, env, session, request)
		return err
	})
	return response, err
}

func (t target) workIn(
	ctx context.Context, env *environment, session *daemon.Session, request commands.Request,
) (commands.Response, error) {
	if t.Wiki == "" && t.LocalSettings != "" {
		t.Wiki = t.configuredName(ctx, session)
	}
	member, settingsErr := t.member(ctx, env, session.Config, t.Wiki)
	// An operator need not have the secrets of a running daemon, which then uses its own settings.
	switch {
	case settingsErr == nil:
		t.Wiki = member.Name
		settingsErr = member.Err
	case !errors.Is(settingsErr, config.ErrNoSecret), t.Wiki == "":
		return commands.Response{}, settingsErr
	}
	request.Wiki = t.Wiki
	request.Graph = t.Graph
	isConfigured := t.LocalSettings != "" || session.Config.Configured(t.Wiki)
	request.Configured = isConfigured && !errors.Is(settingsErr, config.ErrNoSecret)
	if settingsErr == nil {
		request.Settings = &member.Wiki
	} else {
		request.NoSettings = settingsErr.Error()
	}
	stopProgress := showProgress(ctx, env.stderr, session, t)
	defer stopProgress()
	return session.Execute(ctx, request)
}

// configuredName returns the wiki whose section names the LocalSettings.php, if there is one,
// unless the wiki is synced under the name that the file itself gives.
func (f settingsFlags) configuredName(ctx context.Context, session *daemon.Session) string {
	name := session.Config.WikiWithLocalSettings(f.LocalSettings)
	if name == "" {
		return ""
	}
	own, err := session.Config.ReadLocalSettings(f.LocalSettings, f.PHP)
	if err == nil && own.Name != name && session.HasSynced(ctx, own.Name) {
		return ""
	}
	return name
}
