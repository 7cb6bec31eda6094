package api

import (
	"encoding/json"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/deps"
)

// quickDecoder reads the usual kind of update several times as fast as package json does. It explains
// nothing: it gives up on whatever is wrong or unusual, and leaves that to [Decode].
type quickDecoder struct {
	rest   string
	gaveUp bool
}

// decodeQuickly returns what [Decode] would, or false. The update's strings share one copy of the item.
func (it item) decodeQuickly() (deps.Update, bool) {
	if !utf8.Valid(it.json) {
		return deps.Update{}, false
	}
	var update deps.Update
	d := quickDecoder{rest: string(it.json)}
	d.expect('{')
	for more := true; more; more = d.take(',') {
		name := d.text()
		d.expect(':')
		switch name {
		case "url":
			update.URL = d.text()
		case "hash":
			update.Hash = d.text()
		case "lease":
			update.Lease = d.text()
		case "timestamp":
			update.Timestamp = d.time()
		case "as_of":
			update.AsOf = d.time()
		case "changed":
			update.Changed = d.time()
		case "dependencies":
			if update.Dependencies != nil {
				// Making room for each of many such lists would take long.
				return deps.Update{}, false
			}
			update.Dependencies = d.texts(it.commas + 1)
		case "keep_dependencies":
			update.KeepDependencies = d.flag()
		case "dependencies_only":
			update.DependenciesOnly = d.flag()
		case "if_changed":
			update.IfChanged = d.flag()
		default:
			d.giveUp()
		}
	}
	d.expect('}')
	d.skipBlanks()
	return update, !d.gaveUp && d.rest == ""
}

// giveUp leaves nothing to read, so every loop ends.
func (d *quickDecoder) giveUp() { *d = quickDecoder{gaveUp: true} }

func (d *quickDecoder) skipBlanks() {
	if d.rest != "" && d.rest[0] <= ' ' {
		d.rest = strings.TrimLeft(d.rest, jsonBlanks)
	}
}

// take reads a sign if it comes next.
func (d *quickDecoder) take(sign byte) bool {
	d.skipBlanks()
	if d.rest == "" || d.rest[0] != sign {
		return false
	}
	d.rest = d.rest[1:]
	return true
}

func (d *quickDecoder) expect(sign byte) {
	if !d.take(sign) {
		d.giveUp()
	}
}

// literal returns what stands between the next two quotes.
func (d *quickDecoder) literal() string {
	d.expect('"')
	end := strings.IndexByte(d.rest, '"')
	if end < 0 {
		d.giveUp()
		return ""
	}
	literal := d.rest[:end]
	d.rest = d.rest[end+1:]
	return literal
}

func (d *quickDecoder) text() string {
	literal := d.literal()
	if standsForItself(literal) {
		return literal
	}
	// This fails for a string that an escaped quote has cut short.
	var text string
	if err := json.Unmarshal([]byte(`"`+literal+`"`), &text); err != nil {
		d.giveUp()
	}
	return text
}

// standsForItself reports whether a literal has neither an escape nor a control character.
func standsForItself(literal string) bool {
	for i := range len(literal) {
		if literal[i] < ' ' {
			return false
		}
	}
	return strings.IndexByte(literal, '\\') < 0
}

// texts reads an array that has at most so many strings.
func (d *quickDecoder) texts(most int) []string {
	texts := make([]string, 0, most)
	d.expect('[')
	if d.take(']') {
		return texts
	}
	for more := true; more; more = d.take(',') {
		texts = append(texts, d.text())
	}
	d.expect(']')
	return texts
}

func (d *quickDecoder) time() time.Time {
	var value time.Time
	if err := value.UnmarshalText([]byte(d.literal())); err != nil {
		d.giveUp()
	}
	return value
}

func (d *quickDecoder) flag() bool {
	d.skipBlanks()
	rest, isTrue := strings.CutPrefix(d.rest, "true")
	if isTrue {
		d.rest = rest
		return true
	}
	rest, isFalse := strings.CutPrefix(d.rest, "false")
	d.rest = rest
	if !isFalse {
		d.giveUp()
	}
	return false
}
