package wire

import (
	"slices"

	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// FetchPath is where a receiver asks its sender for entities, and tells it which are used.
const FetchPath = "/entities"

// The limits of one request.
const (
	// MaxFetch is the most ids, and the most titles.
	MaxFetch = 50
	// MaxUsage is the most ids in a report of usage.
	MaxUsage = 1000
)

// Fetch is such a request. It has at least one of its parts, and is signed like a push, with the sequence number 0.
type Fetch struct {
	// IDs are the entities to give.
	IDs []string `json:"ids,omitempty"`
	// Titles are pages of Site, whose items are to be named.
	Site   string   `json:"site,omitempty"`
	Titles []string `json:"titles,omitempty"`
	// Usage has the sender subscribe to entities.
	Usage *Usage `json:"usage,omitempty"`
}

// Usage names entities that a receiver's wikis use.
type Usage struct {
	IDs []string `json:"ids"`
	// Complete, if set, says that no other entity of that range is used.
	Complete *Range `json:"complete,omitempty"`
}

// Range is a range of ids, in the order of their bytes. An empty bound leaves that end open.
type Range struct {
	After   string `json:"after"`
	Through string `json:"through"`
}

// IsValid reports whether a request asks for something, and keeps to the limits.
func (f Fetch) IsValid() bool {
	if f.Usage != nil && !areValidIDs(f.Usage.IDs, MaxUsage) {
		return false
	}
	asks := len(f.IDs) > 0 || len(f.Titles) > 0 || f.Usage != nil
	return asks && areValidIDs(f.IDs, MaxFetch) && len(f.Titles) <= MaxFetch
}

func areValidIDs(ids []string, limit int) bool {
	isInvalid := func(id string) bool { return !entity.ValidID(id) }
	return len(ids) <= limit && !slices.ContainsFunc(ids, isInvalid)
}

// Fetched is the answer.
type Fetched struct {
	// Entities lacks those that the sender cannot read.
	Entities map[string]entity.State `json:"entities"`
	// Items are those that link to any of the titles.
	Items []string `json:"items,omitempty"`
	// Subscribed is the outcome of a report of usage.
	Subscribed *Subscribed `json:"subscribed,omitempty"`
}

// Subscribed says what a report of usage has brought about.
type Subscribed struct {
	// Added are the entities that were not subscribed to before.
	Added []string `json:"added,omitempty"`
	// Refused counts those for which the subscriber's limit left no room.
	Refused int `json:"refused,omitempty"`
}
