package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

// exposedWikisNamed is how many private wikis a warning names.
const exposedWikisNamed = 5

// Exposure says which private wikis show their titles on the address without a token, or is empty.
// Loopback is no excuse: every account on the host can reach it, and so can a proxy.
func Exposure(listen string, cfg *config.Config, members []farm.Member) string {
	if listen == "" || cfg.Access.Token != "" {
		return ""
	}
	remedy := fmt.Sprintf("anyone who reaches %s can list its titles; set token in [http], or leave listen empty",
		listen)
	if names := privateWikis(cfg, members); len(names) > 0 {
		return fmt.Sprintf("a private wiki is open: the LocalSettings.php of %s forbids anonymous reading, but %s",
			someOf(names), remedy)
	}
	if names := wikisWithLogin(members); len(names) > 0 {
		return fmt.Sprintf("a private wiki may be open: %s is read with a login, but %s", someOf(names), remedy)
	}
	return ""
}

func someOf(names []string) string {
	list := strings.Join(names[:min(len(names), exposedWikisNamed)], ", ")
	if len(names) > exposedWikisNamed {
		list += fmt.Sprintf(" and %d more", len(names)-exposedWikisNamed)
	}
	return list
}

func wikisWithLogin(members []farm.Member) (names []string) {
	for _, m := range members {
		if m.API.User != "" {
			names = append(names, m.Name)
		}
	}
	return names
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
