package search

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// This file keeps a title text in each format. MediaWiki allows few of the characters that need it,
// but a database may hold anything.

// specialBytes are those for which some format must look closer. The last two begin the control characters
// above 127, and the separators of lines that JavaScript does not allow.
var specialBytes = func() (special [256]bool) {
	for b := range ' ' {
		special[b] = true
	}
	for _, b := range []byte(" \"\\<>&,[]{}|~\x7f\xc2\xe2") {
		special[b] = true
	}
	return special
}()

// isOrdinary reports whether a title needs no escape in any format, as nearly all do not.
func isOrdinary(title []byte) bool {
	var allBits byte
	for _, b := range title {
		if specialBytes[b] {
			return false
		}
		allBits |= b
	}
	return allBits < utf8.RuneSelf || utf8.Valid(title)
}

// plainRune keeps a title to one line that cannot steer a terminal.
func plainRune(r rune) rune {
	if unicode.IsControl(r) {
		return unicode.ReplacementChar
	}
	return r
}

func appendPlain(line, title []byte) []byte {
	if isOrdinary(title) {
		return append(line, title...)
	}
	return append(line, bytes.Map(plainRune, title)...)
}

func appendJSON(line, title []byte) []byte {
	if isOrdinary(title) {
		line = append(line, '"')
		line = append(line, title...)
		return append(line, '"')
	}
	quoted, _ := json.Marshal(string(title)) // a string cannot fail
	return append(line, quoted...)
}

func appendLinkText(line, title []byte) []byte {
	for _, r := range string(title) {
		switch {
		case r == '_':
			line = append(line, ' ')
		case strings.ContainsRune("[]{}|<>~", r), unicode.IsControl(r):
			line = fmt.Appendf(line, "&#%d;", r)
		default:
			line = utf8.AppendRune(line, r)
		}
	}
	return line
}

// appendCell puts an apostrophe before what a spreadsheet would run as a formula, and before an
// apostrophe, so that taking one away always gives the title back.
func appendCell(line, title []byte) []byte {
	first, _ := utf8.DecodeRune(title)
	if strings.ContainsRune("=+-@'＝＋－＠", first) {
		title = append([]byte{'\''}, title...)
	}
	if isOrdinary(title) {
		return append(line, title...)
	}
	title = bytes.Map(plainRune, title)
	if !bytes.ContainsAny(title, `", `) {
		return append(line, title...)
	}
	line = append(line, '"')
	line = append(line, bytes.ReplaceAll(title, []byte(`"`), []byte(`""`))...)
	return append(line, '"')
}

var (
	dotNameEscapes  = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	dotLabelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;", "_", " ")
)

func dotName(title string) string {
	return `"` + dotNameEscapes.Replace(strings.Map(plainRune, title)) + `"`
}

func dotLabel(title string) string {
	return `"` + dotLabelEscapes.Replace(strings.Map(plainRune, title)) + `"`
}
