package status

import (
	"time"

	"github.com/wikisync/wikisync/fsm"
)

// Dispatch is how far the clients are behind a Wikibase repo. docs/wikibase.rst describes the fields.
type Dispatch struct {
	Repo string `json:"repo"`
	// Head is the id of the newest change.
	Head uint64 `json:"head"`
	// Median and Worst are among the clients that are not disabled.
	Median Lag `json:"median"`
	Worst  Lag `json:"worst"`
	// MaxLag is nil without a max_lag_factor.
	MaxLag  *float64 `json:"maxlag"`
	Clients []Client `json:"clients"`
	// SetAside has the first of the SetAsideCount changes that wait for an operator.
	SetAside      []SetAside `json:"set_aside"`
	SetAsideCount int        `json:"set_aside_count"`
	Warnings      []Warning  `json:"warnings,omitempty"`
}

// Warning is a sign that changes get lost, although nothing keeps the clients from advancing.
type Warning struct {
	Wiki    string `json:"wiki"`
	Reason  string `json:"reason"`
	Message string `json:"message"`
}

// Lag is the number of changes that wait, and the age of the first.
type Lag struct {
	Changes uint64  `json:"changes"`
	Seconds float64 `json:"seconds"`
}

// Client is one client of a repo.
type Client struct {
	Wiki     string `json:"wiki"`
	Site     string `json:"site"`
	Mode     string `json:"mode"`
	Position uint64 `json:"position"`
	Lag      Lag    `json:"lag"`
	// Served is when the position last moved.
	Served    *time.Time     `json:"served"`
	Condition *fsm.Condition `json:"condition"`
}

// SetAside is a change that names no entity.
type SetAside struct {
	ID uint64 `json:"id"`
	// Fault is empty once the row has been mended.
	Fault string `json:"fault"`
}
