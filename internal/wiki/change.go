package wiki

import "time"

// ChangeKind says how far the effects of a change reach.
type ChangeKind uint8

const (
	// Irrelevant changes no page.
	Irrelevant ChangeKind = iota
	// Touch may change the page's own parents.
	Touch
	// Edit may also change the parents of the pages that transclude the page.
	Edit
	// Rebind may also give a title another page, or none: a creation, deletion, restore or move.
	Rebind
)

// Change only says which page to look at. What has become of the page is read afresh.
type Change struct {
	// ID is the source's number for it, such as that of a row in a log.
	ID   uint64
	Time Time
	Kind ChangeKind
	// Page is 0 if the source does not give the page's id.
	Page  uint32
	Title Title
}

// Gap is a run of ids in a log that were missing when a later one was seen. It is stored.
type Gap struct {
	First   uint64    `json:"first"`
	Last    uint64    `json:"last"`
	Noticed time.Time `json:"noticed"`
}

// GapLifetime is how long an id may take to commit and still be read from its log.
const GapLifetime = time.Hour
