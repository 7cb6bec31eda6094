// Package wire is what a sender and a receiver say to each other, and how they sign it.
// Its JSON is a public interface, which docs/push.rst describes: fields may be added, and none changed.
package wire

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/php"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// Version changes when a receiver could misread a body.
const Version = 1

// HashLength is that of a SHA-256 in hexadecimal.
const HashLength = 64

// JSONType is the content type of every body.
const JSONType = "application/json"

// Push is the body of a push.
type Push struct {
	Version int    `json:"version"`
	Repo    string `json:"repo"`
	// Reset says that changes were lost, so that everything must be fetched anew.
	Reset   bool    `json:"reset,omitempty"`
	Changes []Event `json:"changes"`
}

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
	Changed       Changed   `json:"changed"`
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
	d := c.Diff
	page, _ := c.Metadata.Get("page_id").(int64)
	e := Event{
		ID: c.ID, Entity: c.Entity, Type: c.EntityType, Action: c.Action, Time: c.At, Revision: cmp.Or(c.Revision, c.RevisionID), Parent: c.Parent,
		PageID: uint64(max(page, 0)), User: c.User, UserID: c.UserID, CentralUserID: c.CentralUserID, Bot: c.Bot, Comment: c.Comment,
		Changed: Changed{d.Everything, d.Labels, d.Descriptions, d.Aliases, d.Statements, d.Qualifiers, map[string]SiteLink{}, d.Other},
	}
	if e.Revision > MaxSequence { // a broken row must not make a push that is refused for ever
		e.Revision = 0
	}
	for site, link := range d.SiteLinks {
		e.Changed.SiteLinks[site] = SiteLink(link)
	}
	return e
}

// Change undoes [EventOf], but for the row's Info.
func (e Event) Change() *change.Change {
	d, bot := e.Changed, int64(0)
	if e.Bot {
		bot = 1
	}
	c := &change.Change{
		Row:    change.Row{ID: e.ID, Time: sqlwiki.Timestamp(e.Time), ObjectID: e.Entity, RevisionID: e.Revision, UserID: e.UserID},
		Entity: e.Entity, EntityType: e.Type, Action: e.Action, At: e.Time,
		User: e.User, Comment: e.Comment, Bot: e.Bot, Revision: e.Revision, Parent: e.Parent, CentralUserID: e.CentralUserID,
		Metadata: php.Pairs("page_id", int64(e.PageID), "rev_id", int64(e.Revision), "parent_id", int64(e.Parent),
			"comment", e.Comment, "user_text", e.User, "central_user_id", int64(e.CentralUserID), "bot", bot),
		// The finer aspects do no harm on a client that has none.
		Diff: change.Diff{Fine: true, Everything: d.Everything, Labels: d.Labels, Descriptions: d.Descriptions, Aliases: d.Aliases,
			Statements: d.Statements, Qualifiers: d.Qualifiers, SiteLinks: map[string]change.SiteLink{}, Other: d.Other},
	}
	c.Type = c.CleanType()
	for site, link := range d.SiteLinks {
		c.Diff.SiteLinks[site] = change.SiteLink(link)
	}
	return c
}

// Marshal writes one of this package's values. Unlike [json.Marshal], it keeps entities canonical.
func Marshal(value any) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}

// Assemble returns the body of a push that has no Changes, with events that are already marshalled.
// It has room to append its hash.
func Assemble(envelope Push, events [][]byte) []byte {
	envelope.Version, envelope.Changes = Version, []Event{}
	head := bytes.TrimSuffix(Marshal(envelope), []byte("]}"))
	size := len(head) + 2 + HashLength
	for _, event := range events {
		size += len(event) + 1
	}
	body := append(make([]byte, 0, size), head...)
	for i, event := range events {
		if i > 0 {
			body = append(body, ',')
		}
		body = append(body, event...)
	}
	return append(body, "]}"...)
}

// ParsePush reads the body of a push whose signature is good.
func ParsePush(body []byte) (p Push, _ error) {
	err := json.Unmarshal(body, &p)
	switch {
	case p.Version > Version:
		return p, fmt.Errorf("the push has version %d, and this release reads version %d; upgrade the receiver", p.Version, Version)
	case err != nil:
		return p, fmt.Errorf("the body is no push: %w", err)
	case p.Version < 1:
		return p, errors.New("the body is no push: it has no version")
	}
	for _, e := range p.Changes {
		if !entity.ValidID(e.Entity) || e.ID == 0 || max(e.ID, e.Revision) > MaxSequence || e.State != nil && e.State.Revision > MaxSequence {
			return p, fmt.Errorf("the change %d needs an id, and an entity such as Q42", e.ID)
		}
	}
	return p, nil
}

// Answer is a receiver's reply.
type Answer struct {
	Error string `json:"error,omitempty"`
	// Sequence is that of the last push taken, and Hash the SHA-256 of its body.
	Sequence uint64 `json:"sequence,omitempty"`
	Hash     string `json:"hash,omitempty"`
}

// FetchPath is where a receiver asks its sender for entities, at most MaxFetch at a time.
const (
	FetchPath = "/entities"
	MaxFetch  = 50
)

// Fetch is such a request. It is signed like a push, with the sequence number 0.
type Fetch struct {
	IDs []string `json:"ids"`
}

// Fetched is the answer. It lacks the entities that the sender cannot read.
type Fetched struct {
	Entities map[string]entity.State `json:"entities"`
}
