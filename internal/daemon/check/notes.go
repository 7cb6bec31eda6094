package check

import (
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state/status"
)

// SettingsNotes returns what was not followed in the files of the wikis and the services, each note once.
func SettingsNotes(cfg *config.Config, sel farm.Selection, members []farm.Member) (findings []status.Finding) {
	seen := map[string]bool{}
	add := func(subject string, notes []string) {
		for _, note := range notes {
			if !seen[note] {
				seen[note] = true
				findings = append(findings, status.Note(subject, note))
			}
		}
	}
	add("list of wikis", farm.ListNotes(sel, members))
	for _, m := range members {
		add(m.Name+", settings", m.Notes)
	}
	add("Wikibase, settings", cfg.ServiceNotes())
	return findings
}
