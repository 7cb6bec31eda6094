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

// object is a JSON object, which PHP writes as [] when it is empty.
type object map[string]json.RawMessage

// comparison keeps the first error of a series of decodings.
type comparison struct{ err error }

func (c *comparison) decode(text json.RawMessage, into any) {
	if !isEmpty(text) && c.err == nil {
		c.err = json.Unmarshal(text, into)
	}
}

// differing calls visit for each key whose value differs between two objects, in order.
func (c *comparison) differing(before, after json.RawMessage, visit func(key string, before, after json.RawMessage)) (keys []string) {
	if bytes.Equal(before, after) {
		return nil
	}
	var a, b object
	c.decode(before, &a)
	c.decode(after, &b)
	for key := range a {
		if _, both := b[key]; !both && !isEmpty(a[key]) {
			keys = append(keys, key)
		}
	}
	for key := range b {
		if !sameJSON(a[key], b[key]) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		if visit != nil {
			visit(key, a[key], b[key])
		}
	}
	return keys
}

func sameJSON(a, b json.RawMessage) bool {
	if bytes.Equal(a, b) || isEmpty(a) && isEmpty(b) {
		return true
	}
	var x, y any
	return json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && reflect.DeepEqual(x, y)
}

// Compare computes the diff between two stored revisions of an entity; before is nil for its creation.
// It fails if either is a redirect, or another entity. Fine asks for the format of Wikibase 1.45.
func Compare(entity string, before, after []byte, fine bool) (Diff, error) {
	d := Diff{Fine: fine}
	var c comparison
	for _, text := range [][]byte{before, after} {
		var head struct{ ID string }
		if c.decode(text, &head); c.err == nil && text != nil && !strings.EqualFold(head.ID, entity) {
			return d, fmt.Errorf("a revision is not one of %s", entity)
		}
	}
	if after == nil {
		return d, errors.New("the later revision is missing")
	}
	c.differing(before, after, func(part string, before, after json.RawMessage) {
		switch part {
		case "id", "type":
		case "labels":
			d.Labels = c.differing(before, after, nil)
		case "descriptions":
			d.Descriptions = c.differing(before, after, nil)
		case "aliases":
			if languages := c.differing(before, after, nil); fine {
				d.Aliases = languages
			} else {
				d.Other = d.Other || len(languages) > 0
			}
		case "claims", "statements":
			c.differing(before, after, func(property string, before, after json.RawMessage) { c.statements(&d, property, before, after) })
		case "sitelinks":
			d.SiteLinks = map[string]SiteLink{}
			c.differing(before, after, func(site string, before, after json.RawMessage) { c.siteLink(&d, site, before, after) })
		default:
			d.Other = true
		}
	})
	return d, c.err
}

func (c *comparison) siteLink(d *Diff, site string, before, after json.RawMessage) {
	var a, b struct {
		Title  string
		Badges []string
	}
	c.decode(before, &a)
	c.decode(after, &b)
	link := SiteLink{Badges: !slices.Equal(slices.Sorted(slices.Values(a.Badges)), slices.Sorted(slices.Values(b.Badges)))}
	if a.Title != b.Title {
		link.Old, link.New = a.Title, b.Title
	}
	if link != (SiteLink{}) {
		d.SiteLinks[site] = link
	}
}

// statements notes a property whose list of statements differs.
func (c *comparison) statements(d *Diff, property string, before, after json.RawMessage) {
	type statement struct {
		ID       string
		MainSnak json.RawMessage
	}
	var a, b []statement
	c.decode(before, &a)
	c.decode(after, &b)
	if d.Fine && slices.EqualFunc(a, b, func(x, y statement) bool { return x.ID == y.ID && sameJSON(x.MainSnak, y.MainSnak) }) {
		d.Qualifiers = append(d.Qualifiers, property)
	} else {
		d.Statements = append(d.Statements, property)
	}
}
