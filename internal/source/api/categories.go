package api

import "github.com/wikisync/wikisync/internal/wiki"

// categoryPlace is where the listing of the categories goes on. It is stored.
type categoryPlace struct {
	// Since is the time from which a touched category may have members that we do not know of.
	Since wiki.Time `json:"since"`
}
