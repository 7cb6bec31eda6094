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

var errNoWikiNamed = errors.New("name the wiki, or give its --url, --dump or --local-settings; " +
	"`wikisync status` lists the wikis")

// settingsFlags belong to every command that can do without a wiki's section in the configuration.
type settingsFlags struct {
	URL           string `name:"url" placeholder:"ADDRESS" help:"The wiki that has a page at this address, which then needs no name."`
	Dump          string `placeholder:"PLACE" help:"The wiki of this folder of SQL dumps, file with all tables, or address of a dump run."`
	Contact       string `placeholder:"ADDRESS" help:"Your e-mail address or user page, for the operators of a wiki that is read by its address."`
	LocalSettings string `placeholder:"FILE" help:"The wiki of this LocalSettings.php, which then needs no name."`
	PHP           string `name:"php" placeholder:"PROGRAM" help:"Ask MediaWiki for its settings through this PHP program. That runs the wiki's code."`
}

// describeWiki reports whether the flags say which wiki is meant, so that it needs no name.
func (f settingsFlags) describeWiki() bool {
	return f.LocalSettings != "" || f.URL != "" || f.Dump != ""
}

func (f settingsFlags) selecting(names ...string) farm.Selection {
	return farm.Selection{
		Names:         names,
		LocalSettings: f.LocalSettings,
		PHP:           f.PHP,
		URL:           f.URL,
		Dump:          f.Dump,
		Contact:       f.Contact,
	}
}

// member returns the settings of one wiki. Without a name, it is the one that the flags describe.
func (f settingsFlags) member(
	ctx context.Context, env *environment, cfg *config.Config, name string,
) (farm.Member, error) {
	if name == "" && !f.describeWiki() {
		return farm.Member{}, errNoWikiNamed
	}
	sel := f.selecting()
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
	// An import that the flags describe needs no configuration, and starts a state folder of its own.
	if request.Command != commands.Import || !t.describeWiki() {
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
	isConfigured := t.describeWiki() || session.Config.Configured(t.Wiki)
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
