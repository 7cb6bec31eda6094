package config

import (
	"slices"
	"strconv"
	"strings"
)

// checkNames refuses a section or key that does not exist, and suggests what was meant.
func checkNames(s section) error {
	switch {
	case s.kind == "wiki" && s.name == "":
		return s.errorf("section [wiki] lacks the wiki's name; write [wiki.NAME]")
	case s.kind == "wiki":
		if err := checkWikiName(s.name); err != nil {
			return s.errorf("%w", err)
		}
	case s.kind == "subscriber":
		if err := checkSubscriberName(s); err != nil {
			return err
		}
	case s.name != "" || !slices.Contains(sectionKinds, s.kind):
		if kind := nearest(s.kind, sectionKinds); kind != "" {
			return s.errorf("unknown section %s; did you mean %s?", s, header(kind))
		}
		return s.errorf("unknown section %s; use [state], [mysql], [meta], [graphserv], [sync], [http], [wikibase], "+
			"[push], [receive], [subscriber.NAME] or [wiki.NAME]",
			s)
	}
	known := keyNames(s.kind)
	for _, e := range s.entries {
		if !slices.Contains(known, e.key) {
			return e.errorf("unknown %s in %s; %s", e.describe(), s, suggestKey(e.key, known))
		}
	}
	return nil
}

func (e entry) describe() string {
	if e.sensitive {
		return "key"
	}
	return "key " + strconv.Quote(e.key)
}

func keyNames(kind string) []string { return new(Config).keysOf(kind).names() }

func header(kind string) string {
	if kind == "wiki" || kind == "subscriber" {
		return "[" + kind + ".NAME]"
	}
	return "[" + kind + "]"
}

func suggestKey(key string, known []string) string {
	if slices.Contains(known, "graphserv_"+key) {
		return "did you mean graphserv_" + key + "?"
	}
	for _, kind := range sectionKinds {
		if slices.Contains(keyNames(kind), key) {
			return "it belongs in " + header(kind)
		}
	}
	if name := nearest(key, known); name != "" {
		return "did you mean " + name + "?"
	}
	sorted := slices.Sorted(slices.Values(known))
	return "use one of " + strings.Join(slices.Compact(sorted), ", ")
}

// nearest returns the name that word is most likely a typo for, or "" if none is close.
func nearest(word string, names []string) string {
	best := ""
	bestDistance := max(2, len(word)/3) + 1
	for _, name := range names {
		if distance := editDistance(word, name); distance < bestDistance {
			best = name
			bestDistance = distance
		}
	}
	if best != "" || len(word) < 3 {
		return best
	}
	for _, name := range names {
		if strings.Contains(word, name) || strings.Contains(name, word) {
			return name
		}
	}
	return ""
}

// editDistance is Levenshtein's, in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replaced := diagonal
			if a[i] != b[j] {
				replaced++
			}
			diagonal = row[j+1]
			row[j+1] = min(replaced, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// joinWords lists items as in a sentence: a, b and c.
func joinWords(items []string, conjunction string) string {
	last := len(items) - 1
	if last == 0 {
		return items[0]
	}
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}
