package titles

import (
	"html"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// This file cleans a text as MediaWiki does before it looks for a prefix.

var referencePattern = regexp.MustCompile(`&(?:[A-Za-z0-9]+|#[0-9]+|#[xX][0-9A-Fa-f]+|רלמ|رلم);`)

// decodeReferences replaces character references such as &amp; and &#39;. Each needs its semicolon.
func decodeReferences(text string) string {
	return referencePattern.ReplaceAllStringFunc(text, decodeReference)
}

func decodeReference(reference string) string {
	name := reference[1 : len(reference)-1]
	if number, isNumber := strings.CutPrefix(name, "#"); isNumber {
		return string(decodeNumber(number))
	}
	if name[0] >= utf8.RuneSelf {
		return "\u200f" // MediaWiki knows &rlm; in Hebrew and Arabic letters.
	}
	decoded := html.UnescapeString(reference)
	if len(decoded) > 1 && strings.HasSuffix(decoded, ";") {
		return reference // Only the beginning of the name is known, as in &notes;.
	}
	return decoded
}

func decodeNumber(number string) rune {
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(number), "x")
	if isHex {
		base = 16
	}
	code, err := strconv.ParseInt(digits, base, 32)
	if err != nil {
		return utf8.RuneError
	}
	return rune(code)
}

// unescape decodes each %XX, and leaves any other percent sign alone.
func unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '%' {
			decoded, err := url.PathUnescape(text[i:min(i+3, len(text))])
			if err == nil {
				out.WriteString(decoded)
				i += 2
				continue
			}
		}
		out.WriteByte(text[i])
	}
	return out.String()
}

func isDirectionMark(r rune) bool {
	return r == '\u200e' || r == '\u200f' || r >= '\u202a' && r <= '\u202e'
}

// isBlank has MediaWiki's set of blanks, which is not Unicode's.
func isBlank(r rune) bool {
	switch r {
	case ' ', '_', '\u00a0', '\u1680', '\u180e', '\u2028', '\u2029', '\u202f', '\u205f', '\u3000':
		return true
	}
	return r >= '\u2000' && r <= '\u200a'
}

// underscored drops direction marks, and makes one underscore of each run of blanks, and none at either end.
func underscored(text string) string {
	text = strings.Map(func(r rune) rune {
		if isDirectionMark(r) {
			return -1
		}
		return r
	}, text)
	return strings.Join(strings.FieldsFunc(text, isBlank), "_")
}

func normalized(text string) string {
	return underscored(norm.NFC.String(text))
}
