package change

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Compare computes the diff between two stored revisions of an entity; before is nil for its creation.
// It fails if either is a redirect, or another entity. Fine asks for the format of Wikibase 1.45.
func Compare(entity string, before, after []byte, fine bool) (Diff, error) {
	c := comparison{diff: Diff{Fine: fine}}
	for _, text := range [][]byte{before, after} {
		var head struct{ ID string }
		c.decode(text, &head)
		if c.err == nil && text != nil && !strings.EqualFold(head.ID, entity) {
			return c.diff, fmt.Errorf("a revision is not one of %s", entity)
		}
	}
	if after == nil {
		return c.diff, errors.New("the later revision is missing")
	}
	c.eachDifference(before, after, c.comparePart)
	return c.diff, c.err
}

// comparison builds a diff, and keeps the first error of a series of decodings.
type comparison struct {
	diff Diff
	err  error
}

// decode leaves into as it is for an empty value, since PHP writes an empty object as [].
func (c *comparison) decode(text json.RawMessage, into any) {
	if !isEmpty(text) && c.err == nil {
		c.err = json.Unmarshal(text, into)
	}
}

// eachDifference calls visit for each key whose value differs between two objects, in order.
func (c *comparison) eachDifference(before, after []byte, visit func(key string, before, after []byte)) {
	if bytes.Equal(before, after) {
		return
	}
	var oldValues, newValues map[string]json.RawMessage
	c.decode(before, &oldValues)
	c.decode(after, &newValues)
	var keys []string
	for key, value := range oldValues {
		if _, kept := newValues[key]; !kept && !isEmpty(value) {
			keys = append(keys, key)
		}
	}
	for key, value := range newValues {
		if !sameJSON(oldValues[key], value) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		visit(key, oldValues[key], newValues[key])
	}
}

func (c *comparison) differingKeys(before, after []byte) (keys []string) {
	c.eachDifference(before, after, func(key string, _, _ []byte) { keys = append(keys, key) })
	return keys
}

func sameJSON(a, b json.RawMessage) bool {
	if bytes.Equal(a, b) || (isEmpty(a) && isEmpty(b)) {
		return true
	}
	var decodedA, decodedB any
	if json.Unmarshal(a, &decodedA) != nil || json.Unmarshal(b, &decodedB) != nil {
		return false
	}
	return reflect.DeepEqual(decodedA, decodedB)
}

// comparePart notes a part of the entity that differs.
func (c *comparison) comparePart(part string, before, after []byte) {
	switch part {
	case "id", "type":
	case "labels":
		c.diff.Labels = c.differingKeys(before, after)
	case "descriptions":
		c.diff.Descriptions = c.differingKeys(before, after)
	case "aliases":
		languages := c.differingKeys(before, after)
		if c.diff.Fine {
			c.diff.Aliases = languages
		} else if len(languages) > 0 {
			c.diff.Other = true
		}
	case "claims", "statements":
		c.eachDifference(before, after, c.compareStatements)
	case "sitelinks":
		c.diff.SiteLinks = map[string]SiteLink{}
		c.eachDifference(before, after, c.compareSiteLink)
	default:
		c.diff.Other = true
	}
}

func (c *comparison) compareSiteLink(site string, before, after []byte) {
	var oldLink, newLink struct {
		Title  string
		Badges []string
	}
	c.decode(before, &oldLink)
	c.decode(after, &newLink)
	slices.Sort(oldLink.Badges)
	slices.Sort(newLink.Badges)
	link := SiteLink{Badges: !slices.Equal(oldLink.Badges, newLink.Badges)}
	if oldLink.Title != newLink.Title {
		link.Old = oldLink.Title
		link.New = newLink.Title
	}
	if link != (SiteLink{}) {
		c.diff.SiteLinks[site] = link
	}
}

// compareStatements notes a property whose list of statements differs.
func (c *comparison) compareStatements(property string, before, after []byte) {
	type statement struct {
		ID       string
		MainSnak json.RawMessage
	}
	var oldList, newList []statement
	c.decode(before, &oldList)
	c.decode(after, &newList)
	sameMainValue := func(a, b statement) bool { return a.ID == b.ID && sameJSON(a.MainSnak, b.MainSnak) }
	if c.diff.Fine && slices.EqualFunc(oldList, newList, sameMainValue) {
		c.diff.Qualifiers = append(c.diff.Qualifiers, property)
	} else {
		c.diff.Statements = append(c.diff.Statements, property)
	}
}
