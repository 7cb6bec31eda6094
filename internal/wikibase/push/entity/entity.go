// Package entity gets Wikibase entities from a repo, puts their JSON into one canonical form, and
// computes and applies patches between two of them.
package entity

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// The statuses of an entity. One that never existed counts as deleted.
const (
	Present  = "present"
	Redirect = "redirect"
	Deleted  = "deleted"
)

// State is what an entity is at one moment. Its JSON is a public interface.
type State struct {
	Status string `json:"status"`
	// Revision is 0 for a deleted entity, and for a redirect of which the repo will not tell it.
	Revision uint64 `json:"revision,omitempty"`
	Target   string `json:"target,omitempty"`
	// Hash is that of the canonical JSON.
	Hash string `json:"hash,omitempty"`
	// A present entity has Data, or else the Patch that makes it of the revision Base.
	Data  json.RawMessage `json:"data,omitempty"`
	Base  uint64          `json:"base,omitempty"`
	Patch json.RawMessage `json:"patch,omitempty"`
}

// Source gives a repo's entities as they are now.
type Source interface {
	// Latest returns entities with their Data. It leaves out those that it cannot read, and fails
	// only if it can read none for the time being.
	Latest(ctx context.Context, ids []string) (map[string]State, error)
	// LinkedItems returns the ids of the items that link to any of a site's titles.
	LinkedItems(ctx context.Context, site string, titles []string) ([]string, error)
}

// ReasonUnreachable is the condition when entities cannot be fetched.
const ReasonUnreachable = "entity data unreachable"

var idPattern = regexp.MustCompile(`^[A-Z]+[1-9][0-9]*(-[A-Z]+[1-9][0-9]*)?$`)

// maxIDLength is the size of the cache's column.
const maxIDLength = 64

// ValidID reports whether id has the form of an entity's, such as Q42.
func ValidID(id string) bool { return len(id) <= maxIDLength && idPattern.MatchString(id) }

// Hash returns the SHA-256 of a text, in hexadecimal.
func Hash(text []byte) string {
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

// Version is a state with its parsed JSON, from which patches are computed.
type Version struct {
	State
	tree map[string]any
}

// Parse reads a revision's stored text. It fails if that is not one of the entity id.
func Parse(id string, revision uint64, text []byte) (Version, error) {
	var tree map[string]any
	if err := json.Unmarshal(text, &tree); err != nil {
		return Version{}, fmt.Errorf("the JSON of %s is broken: %w", id, err)
	}
	return versionOf(id, revision, tree)
}

func versionOf(id string, revision uint64, tree map[string]any) (Version, error) {
	field := func(key string) string {
		text, _ := tree[key].(string)
		return strings.ToUpper(text)
	}
	target := field("redirect")
	if field("entity") == id && ValidID(target) {
		return Version{State: State{Status: Redirect, Revision: revision, Target: target}}, nil
	}
	if field("id") != id {
		return Version{}, fmt.Errorf("the JSON is not that of %s", id)
	}
	data := appendCanonical(nil, tree)
	state := State{Status: Present, Revision: revision, Hash: Hash(data), Data: data}
	return Version{State: state, tree: tree}, nil
}

// ErrMismatch means that a state cannot be made whole, so that the entity must be fetched.
var ErrMismatch = errors.New("the entity does not match its hash")

// Whole returns a state that came from elsewhere with its Data, canonical and checked against its
// hash. Known is what the caller has of the entity, for a patch to apply to.
func (s State) Whole(id string, known State) (State, error) {
	switch {
	case s.Status == Deleted:
		return State{Status: Deleted}, nil
	case s.Status == Redirect && ValidID(s.Target):
		return State{Status: Redirect, Revision: s.Revision, Target: s.Target}, nil
	case s.Status != Present || s.Revision == 0:
		return State{}, ErrMismatch
	}
	text := s.Data
	if text == nil && known.Status == Present && known.Revision == s.Base {
		text = applyPatch(known.Data, s.Patch)
	}
	whole, err := Parse(id, s.Revision, text)
	if err != nil || whole.Status != Present || whole.Hash != s.Hash {
		return State{}, ErrMismatch
	}
	return whole.State, nil
}

// SiteLink returns the title that the entity links to on a site, or "".
func (s State) SiteLink(site string) string { return s.SiteLinks()[site] }

// SiteLinks returns the titles that the entity links to, by site.
func (s State) SiteLinks() map[string]string {
	var parts struct {
		SiteLinks map[string]struct{ Title string }
	}
	_ = json.Unmarshal(s.Data, &parts) // PHP writes [] where there are none
	titles := map[string]string{}
	for site, link := range parts.SiteLinks {
		if link.Title != "" {
			titles[site] = link.Title
		}
	}
	return titles
}
