package change

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Diff says which parts of an entity a change touches.
type Diff struct {
	// Everything means that the rest may be incomplete, so every use of the entity is affected.
	Everything bool
	// Fine is set for the format of Wikibase 1.45, which alone has Aliases and Qualifiers.
	Fine bool
	// Labels, Descriptions and Aliases are language codes.
	Labels, Descriptions, Aliases []string
	// Statements are property ids. Qualifiers are those of statements that kept their main value.
	Statements, Qualifiers []string
	// SiteLinks are by site id.
	SiteLinks map[string]SiteLink
	Other     bool
}

// SiteLink is a change to one sitelink. A title is empty where there is no link, and both are
// if only the badges changed.
type SiteLink struct {
	Old, New string
	Badges   bool
}

// Retitled reports whether the link was added, moved or removed.
func (l SiteLink) Retitled() bool { return l.Old != l.New }

// UnmarshalJSON reads [old title, new title, badges changed].
func (l *SiteLink) UnmarshalJSON(text []byte) error {
	parts := []any{&l.Old, &l.New, &l.Badges}
	if err := json.Unmarshal(text, &parts); err != nil || len(parts) != 3 {
		return errors.New("not a sitelink change")
	}
	return nil
}

// MarshalJSON writes what UnmarshalJSON reads.
func (l SiteLink) MarshalJSON() ([]byte, error) {
	title := func(text string) *string {
		if text == "" {
			return nil
		}
		return &text
	}
	return json.Marshal([]any{title(l.Old), title(l.New), l.Badges})
}

// The keys of a compact diff.
const (
	versionKey        = "arrayFormatVersion"
	labelsKey         = "labelChanges"
	descriptionsKey   = "descriptionChanges"
	aliasesKey        = "aliasChanges"
	statementsKey     = "statementChanges"
	fineStatementsKey = "statementChangesExcludingQualOrRefOnlyChanges"
	qualifiersKey     = "statementChangesQualOrRefOnly"
	siteLinksKey      = "siteLinkChanges"
	otherKey          = "otherChanges"
)

func (d *Diff) parse(text string) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(text), &fields); err != nil {
		return errors.New("compactDiff is no JSON object")
	}
	var fineStatements, broken []string
	for key, value := range fields {
		var into any
		switch key {
		case versionKey:
			continue
		case labelsKey:
			into = (*names)(&d.Labels)
		case descriptionsKey:
			into = (*names)(&d.Descriptions)
		case statementsKey:
			into = (*names)(&d.Statements)
		case aliasesKey:
			into = (*names)(&d.Aliases)
			d.Fine = true
		case fineStatementsKey:
			into = (*names)(&fineStatements)
			d.Fine = true
		case qualifiersKey:
			into = (*names)(&d.Qualifiers)
			d.Fine = true
		case siteLinksKey:
			into = &d.SiteLinks
		case otherKey:
			into = &d.Other
		}
		if isEmpty(value) {
			continue
		}
		if into == nil {
			// Wikibase adds keys without raising the version.
			d.Everything = true
			continue
		}
		if err := json.Unmarshal(value, into); err != nil {
			broken = append(broken, key)
		}
	}
	d.Statements = append(d.Statements, fineStatements...)
	switch {
	case string(fields[versionKey]) != "1":
		return errors.New("compactDiff has an unknown version")
	case len(broken) > 0:
		return fmt.Errorf("compactDiff has %d values of an unknown shape", len(broken))
	}
	return nil
}

// names is a list, which PHP writes as an object if its keys have holes.
type names []string

func (n *names) UnmarshalJSON(text []byte) error {
	if text[0] != '{' {
		return json.Unmarshal(text, (*[]string)(n))
	}
	var sparse map[int]string
	if err := json.Unmarshal(text, &sparse); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(sparse)) {
		*n = append(*n, sparse[key])
	}
	return nil
}

// isEmpty also covers PHP's way of writing an empty map as a list.
func isEmpty(value json.RawMessage) bool {
	switch string(value) {
	case "", "[]", "{}", "false", "null":
		return true
	}
	return false
}

// Compact writes the diff as a compactDiff that every release since 1.31 reads.
func (d Diff) Compact() string {
	// An empty list must be [], not null.
	list := func(lists ...[]string) []string {
		all := []string{}
		for _, some := range lists {
			all = append(all, some...)
		}
		return all
	}
	fields := map[string]any{
		versionKey:        1,
		labelsKey:         list(d.Labels),
		descriptionsKey:   list(d.Descriptions),
		aliasesKey:        list(d.Aliases),
		statementsKey:     list(d.Statements, d.Qualifiers),
		fineStatementsKey: list(d.Statements),
		qualifiersKey:     list(d.Qualifiers),
		siteLinksKey:      list(),
		otherKey:          d.Other,
	}
	if len(d.SiteLinks) > 0 {
		fields[siteLinksKey] = d.SiteLinks
	}
	text, _ := json.Marshal(fields) // Strings and booleans cannot fail.
	return string(text)
}
