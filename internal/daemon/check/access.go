package daemon

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/web"
)

// exposedWikisNamed is how many private wikis a warning names.
const exposedWikisNamed = 5

// httpHandler serves the routes under the [http] keys of the configuration in force.
func (d *Daemon) httpHandler() http.Handler {
	return web.Gate{Access: d.httpAccess, Log: d.Log}.Handler(d)
}

func (d *Daemon) httpAccess() web.Access {
	if reloaded := d.outlook.access.Load(); reloaded != nil {
		return web.Access(*reloaded)
	}
	return web.Access(d.Config.Access)
}

// followAccess puts the configuration's [http] keys in force, and warns once if they leave a private wiki open.
func (r *roster) followAccess(members []farm.Member) {
	r.outlook.access.Store(&r.config.Access)
	warning := exposure(r.Config.HTTPListen, r.config, members) // a reload does not change the address
	if warning != "" && warning != r.outlook.exposure {
		r.Log.Warn(warning)
	}
	r.outlook.exposure = warning
}

// checkAccess notes the private wikis that are left open.
func (c *checkup) checkAccess(members []farm.Member) []Finding {
	if warning := exposure(c.Config.HTTPListen, c.Config, members); warning != "" {
		return []Finding{{Noted, "[http] token", warning}}
	}
	return nil
}

// exposure says which private wikis show their titles on the address without a token, or is empty.
// Loopback is no excuse: every account on the host can reach it, and so can a proxy.
func exposure(listen string, cfg *config.Config, members []farm.Member) string {
	if listen == "" || cfg.Access.Token != "" {
		return ""
	}
	names := privateWikis(cfg, members)
	if len(names) == 0 {
		return ""
	}
	list := strings.Join(names[:min(len(names), exposedWikisNamed)], ", ")
	if len(names) > exposedWikisNamed {
		list += fmt.Sprintf(" and %d more", len(names)-exposedWikisNamed)
	}
	return fmt.Sprintf("a private wiki is open: the LocalSettings.php of %s forbids anonymous reading, "+
		"but anyone who reaches %s can list its titles; set token in [http], or leave listen empty", list, listen)
}

// privateWikis includes the Wikibase repo, whose changes are served even if it has no graph.
func privateWikis(cfg *config.Config, members []farm.Member) (names []string) {
	for _, m := range members {
		if m.Private {
			names = append(names, m.Name)
		}
	}
	if cfg.Wikibase.Repo != "" {
		repo, err := cfg.Wiki(cfg.Wikibase.Repo, config.Origin{})
		if err == nil && repo.Private {
			names = append(names, repo.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
