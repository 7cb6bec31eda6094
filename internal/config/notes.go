package config

import (
	"os"
	"slices"
)

// ServiceNotes are the [Wiki.Notes] of the wikis that Wikibase and the receiver use, and those on their lists.
func (c *Config) ServiceNotes() []string {
	notes := slices.Clone(c.listNotes)
	names := slices.Concat(c.Wikibase.Clients, c.Receive.Wikis)
	if c.Wikibase.Repo != "" {
		names = append(names, c.Wikibase.Repo)
	}
	for _, name := range withoutRepeats(names) {
		w, _ := c.Wiki(name, Origin{}) // the service itself reports a wiki without usable settings
		notes = append(notes, w.Notes...)
	}
	return withoutRepeats(notes)
}

// EmptyListNote is what to say of a list file that names no wiki.
func EmptyListNote(file string) string {
	return file + " names no wiki; put one name on each line, or check what its expression leaves"
}

// WikiWithLocalSettings returns the one wiki whose section names the file, or else "".
func (c *Config) WikiWithLocalSettings(file string) (name string) {
	file, _ = resolvePath("", file)
	wanted, _ := os.Stat(file)
	for _, own := range c.wikiSections {
		path, _ := own.pathOf("local_settings")
		if named, _ := os.Stat(path); !os.SameFile(wanted, named) {
			continue
		}
		if name != "" {
			return ""
		}
		name = own.name
	}
	return name
}
