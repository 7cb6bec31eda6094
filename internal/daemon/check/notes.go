package daemon

import (
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

// SettingsNote is the log's message for what was not followed in a user's files.
const SettingsNote = "check the settings"

// settingsNotes returns what was not followed in the files of the wikis and the services, each note once.
func settingsNotes(cfg *config.Config, sel farm.Selection, members []farm.Member) (findings []Finding) {
	seen := map[string]bool{}
	add := func(subject string, notes []string) {
		for _, note := range notes {
			if !seen[note] {
				seen[note] = true
				findings = append(findings, Finding{Noted, subject, note})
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

// logNotes logs the notes that are not among the former ones, and returns those in force.
func (d *Daemon) logNotes(notes []Finding, former map[string]bool) map[string]bool {
	inForce := map[string]bool{}
	for _, note := range notes {
		inForce[note.Text] = true
		if !former[note.Text] {
			d.Log.Warn(SettingsNote, "of", note.Subject, "note", note.Text)
		}
	}
	return inForce
}
