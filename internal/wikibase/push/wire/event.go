package wire

import (
	"cmp"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/php"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// Event is one change to an entity.
type Event struct {
	ID            uint64    `json:"id"`
	Entity        string    `json:"entity"`
	Type          string    `json:"type"`
	Action        string    `json:"action"`
	Time          time.Time `json:"time,omitzero"`
	Revision      uint64    `json:"revision"`
	Parent        uint64    `json:"parent"`
	PageID        uint64    `json:"page_id,omitempty"`
	User          string    `json:"user"`
	UserID        uint64    `json:"user_id"`
	CentralUserID uint64    `json:"central_user_id,omitempty"`
	Bot           bool      `json:"bot,omitempty"`
	Comment       string    `json:"comment"`
	// Hidden says which of the user and the comment the repo hides. Those are empty.
	Hidden  change.Hidden `json:"hidden,omitempty"`
	Changed Changed       `json:"changed"`
	// State is nil in a purge, and where the sender could not read the entity.
	State *entity.State `json:"state,omitempty"`
}

// Changed says which parts of an entity a change touches.
type Changed struct {
	Everything   bool                `json:"everything,omitempty"`
	Labels       []string            `json:"labels,omitempty"`
	Descriptions []string            `json:"descriptions,omitempty"`
	Aliases      []string            `json:"aliases,omitempty"`
	Statements   []string            `json:"statements,omitempty"`
	Qualifiers   []string            `json:"qualifiers,omitempty"`
	SiteLinks    map[string]SiteLink `json:"sitelinks,omitempty"`
	Other        bool                `json:"other,omitempty"`
}

// SiteLink is a change to one sitelink. Both titles are empty if only its badges changed.
type SiteLink struct {
	Old    string `json:"old,omitempty"`
	New    string `json:"new,omitempty"`
	Badges bool   `json:"badges,omitempty"`
}

// EventOf describes a change, without the entity's state.
func EventOf(c *change.Change) Event {
	pageID, _ := c.Metadata.Get("page_id").(int64)
	revision := cmp.Or(c.Revision, c.RevisionID)
	if revision > MaxSequence {
		revision = 0 // a broken row must not make a push that is refused for ever
	}
	return Event{
		ID:            c.ID,
		Entity:        c.Entity,
		Type:          c.EntityType,
		Action:        c.Action,
		Time:          c.At,
		Revision:      revision,
		Parent:        c.Parent,
		PageID:        uint64(max(pageID, 0)),
		User:          c.User,
		UserID:        c.UserID,
		CentralUserID: c.CentralUserID,
		Bot:           c.Bot,
		Comment:       c.Comment,
		Hidden:        c.Hidden,
		Changed:       changedOf(c.Diff),
	}
}

func changedOf(diff change.Diff) Changed {
	siteLinks := map[string]SiteLink{}
	for site, link := range diff.SiteLinks {
		siteLinks[site] = SiteLink(link)
	}
	return Changed{
		Everything:   diff.Everything,
		Labels:       diff.Labels,
		Descriptions: diff.Descriptions,
		Aliases:      diff.Aliases,
		Statements:   diff.Statements,
		Qualifiers:   diff.Qualifiers,
		SiteLinks:    siteLinks,
		Other:        diff.Other,
	}
}

// Change undoes [EventOf], but for the row's Info.
func (e Event) Change() *change.Change {
	var bot int64
	if e.Bot {
		bot = 1
	}
	c := &change.Change{
		Row: change.Row{
			ID:         e.ID,
			Time:       sqlwiki.Timestamp(e.Time),
			ObjectID:   e.Entity,
			RevisionID: e.Revision,
			UserID:     e.UserID,
		},
		Entity:        e.Entity,
		EntityType:    e.Type,
		Action:        e.Action,
		At:            e.Time,
		User:          e.User,
		Comment:       e.Comment,
		Bot:           e.Bot,
		Revision:      e.Revision,
		Parent:        e.Parent,
		CentralUserID: e.CentralUserID,
		Metadata: php.Pairs(
			"page_id", int64(e.PageID),
			"rev_id", int64(e.Revision),
			"parent_id", int64(e.Parent),
			"comment", e.Comment,
			"user_text", e.User,
			"central_user_id", int64(e.CentralUserID),
			"bot", bot,
		),
		Diff: e.Changed.diff(),
	}
	c.Type = c.CleanType()
	return c.Without(e.Hidden)
}

func (c Changed) diff() change.Diff {
	siteLinks := map[string]change.SiteLink{}
	for site, link := range c.SiteLinks {
		siteLinks[site] = change.SiteLink(link)
	}
	return change.Diff{
		Fine:         true, // the finer aspects do no harm on a client that has none
		Everything:   c.Everything,
		Labels:       c.Labels,
		Descriptions: c.Descriptions,
		Aliases:      c.Aliases,
		Statements:   c.Statements,
		Qualifiers:   c.Qualifiers,
		SiteLinks:    siteLinks,
		Other:        c.Other,
	}
}

// isValid reports whether the event has an id and an entity, and only numbers that JSON keeps exactly.
func (e Event) isValid() bool {
	largest := max(e.ID, e.Revision)
	if e.State != nil {
		largest = max(largest, e.State.Revision)
	}
	return e.ID != 0 && entity.ValidID(e.Entity) && largest <= MaxSequence
}
