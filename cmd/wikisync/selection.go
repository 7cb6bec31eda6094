package main

import (
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

// selection is the arguments that say which wikis are meant.
type selection struct {
	Wikis     []string `arg:"" optional:"" name:"wiki" help:"The wikis (default: the configured ones)."`
	WikiList  string   `placeholder:"FILE" help:"Also the wikis in this file, one a line, or a .dblist."`
	WikisFrom *string  `placeholder:"PLACE" enum:"graphs,databases,meta" help:"Also the wikis that a server knows of: ${enum}."`
	settingsFlags
	CreateGraph bool `help:"The daemon creates the graphs that do not exist."`
}

// isEmpty reports whether the configured wikis are meant.
func (s selection) isEmpty() bool {
	return len(s.Wikis) == 0 && s.WikiList == "" && s.WikisFrom == nil && s.LocalSettings == ""
}

func (s selection) farmSelection() farm.Selection {
	sel := farm.Selection{
		Names:         s.Wikis,
		ListFile:      s.WikiList,
		LocalSettings: s.LocalSettings,
		PHP:           s.PHP,
		CreateGraphs:  s.CreateGraph,
	}
	if s.WikisFrom != nil {
		sel.From = *s.WikisFrom
	}
	return sel
}
