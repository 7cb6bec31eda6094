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

func (s selection) farmSelection() farm.Selection {
	sel := s.selecting(s.Wikis...)
	sel.ListFile = s.WikiList
	sel.CreateGraphs = s.CreateGraph
	if s.WikisFrom != nil {
		sel.From = *s.WikisFrom
	}
	return sel
}
