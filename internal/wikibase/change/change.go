// Package change reads the rows of Wikibase's wb_changes table, and knows what they mean: which
// clients a change is for, which aspects of an entity it touches, and how a run of them merges.
// It does no I/O. A [Change] is shared between goroutines, so nobody changes one after handing it on.
package change

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// The actions. Becoming a redirect is Remove, and ceasing to be one is Restore.
const (
	Add     = "add"
	Update  = "update"
	Remove  = "remove"
	Restore = "restore"
)

// Row is a row of wb_changes, as it is stored.
type Row struct {
	ID         uint64 `json:"id"`
	Type       string `json:"type"`
	Time       string `json:"time"`
	ObjectID   string `json:"object_id"`
	RevisionID uint64 `json:"revision_id"`
	UserID     uint64 `json:"user_id"`
	Info       string `json:"info"`
}

// Change is an edit to an entity, or a run of them.
type Change struct {
	// Row is the last member's in a merged change, with the ID 0.
	Row
	// Entity is an id such as Q42. It is empty if the row names none, and then nothing can be done with it.
	Entity string
	// EntityType is item, property and so on.
	EntityType string
	Action     string
	// At is zero if the row's time is none.
	At   time.Time
	Diff Diff
	// Fault says what could not be read. If it is not empty, Diff says that everything changed.
	Fault string

	// Metadata is the row's, in its order. The fields below are taken from it.
	Metadata      php.Map
	User, Comment string
	Bot           bool
	// Revision is 0 for a deletion, and Parent for a creation. When one request saves several
	// edits, Wikibase gives all their rows the values of the last, even across entities.
	Revision, Parent uint64
	CentralUserID    uint64
	// Hidden says what [Change.Without] has taken out.
	Hidden Hidden

	// Members are the changes of a merged change, in order.
	Members []*Change
	// Subscribers are the site ids that subscribe to the entity, ascending, if the feed has looked them up.
	Subscribers []string
}

var (
	entityID   = regexp.MustCompile(`^[A-Z]+[1-9][0-9]*(-[A-Z]+[1-9][0-9]*)?$`)
	changeType = regexp.MustCompile(`^wikibase-([a-z-]+)~(add|update|remove|restore)$`)
)

// Parse never fails: see the change's Entity and Fault.
func Parse(row Row) *Change {
	c := &Change{Row: row, Entity: strings.ToUpper(row.ObjectID), Action: Update}
	var faults []string
	if !entityID.MatchString(c.Entity) {
		c.Entity = ""
		faults = append(faults, "change_object_id is no entity id")
	}
	if match := changeType.FindStringSubmatch(row.Type); match != nil {
		c.EntityType = match[1]
		c.Action = match[2]
	} else {
		c.EntityType = guessType(c.Entity)
		faults = append(faults, "change_type is unknown")
	}
	var err error
	c.At, err = sqlwiki.ParseTimestamp(row.Time)
	if err != nil {
		faults = append(faults, "change_time is "+err.Error())
	}
	if err := c.parseInfo(); err != nil {
		faults = append(faults, err.Error())
	}
	if len(faults) > 0 {
		c.Fault = strings.Join(faults, "; ")
		c.Diff.Everything = true
	}
	return c
}

// guessType is for a row whose own type cannot be read.
func guessType(entity string) string {
	switch {
	case strings.HasPrefix(entity, "P"):
		return "property"
	case strings.HasPrefix(entity, "L"):
		return "lexeme"
	case strings.HasPrefix(entity, "M"):
		return "mediainfo"
	default:
		return "item"
	}
}

func (c *Change) parseInfo() error {
	var info struct{ CompactDiff, Metadata json.RawMessage }
	if err := json.Unmarshal([]byte(c.Info), &info); err != nil {
		return errors.New("change_info is no JSON object")
	}
	c.parseMetadata(info.Metadata)
	var diff string
	if err := json.Unmarshal(info.CompactDiff, &diff); err != nil {
		return errors.New("change_info has no compactDiff")
	}
	return c.Diff.parse(diff)
}

// parseMetadata leaves empty whatever is missing or of another type.
func (c *Change) parseMetadata(text json.RawMessage) {
	if metadata, err := php.FromJSON(text); err == nil {
		c.Metadata, _ = metadata.(php.Map)
	}
	number := func(key string) uint64 {
		n, _ := c.Metadata.Get(key).(int64)
		return uint64(max(n, 0))
	}
	c.User, _ = c.Metadata.Get("user_text").(string)
	c.Comment, _ = c.Metadata.Get("comment").(string)
	c.Bot = number("bot") > 0 || c.Metadata.Get("bot") == true
	c.Revision = number("rev_id")
	c.Parent = number("parent_id")
	c.CentralUserID = number("central_user_id")
}

// CleanType is the change's type as Wikibase writes it, even if the row's own is broken.
func (c *Change) CleanType() string { return "wikibase-" + c.EntityType + "~" + c.Action }

// IDs returns the ids of the rows that the change stands for.
func (c *Change) IDs() []uint64 {
	if c.Members == nil {
		return []uint64{c.ID}
	}
	ids := make([]uint64, len(c.Members))
	for i, member := range c.Members {
		ids[i] = member.ID
	}
	return ids
}

// Concerns reports whether a client must get the change: it subscribes to the entity, or its
// sitelink was added, moved or removed, or may have been.
func (c *Change) Concerns(site string) bool {
	if c.Entity == "" {
		return false
	}
	if _, subscribed := slices.BinarySearch(c.Subscribers, site); subscribed {
		return true
	}
	link, listed := c.Diff.SiteLinks[site]
	return listed && (link.Retitled() || c.Diff.Everything)
}
