package dump

import (
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/wikisync/wikisync/internal/wiki"
)

// parseTime reads MediaWiki's 14 digits. Anything else is 0.
func parseTime(digits []byte) wiki.Time {
	if len(digits) != len("20060102150405") {
		return 0
	}
	for _, c := range digits {
		if c < '0' || c > '9' {
			return 0
		}
	}
	pair := func(at int) int { return int(digits[at]-'0')*10 + int(digits[at+1]-'0') }
	year := pair(0)*100 + pair(2)
	return wiki.TimeOf(time.Date(year, time.Month(pair(4)), pair(6), pair(8), pair(10), pair(12), 0, time.UTC))
}

// undoLatin1 restores a title of an old wiki. MediaWiki put UTF-8 into columns that MySQL took for Latin-1,
// so a dump in UTF-8 has encoded each byte once more.
func undoLatin1(title []byte) []byte {
	restored := make([]byte, 0, len(title))
	for _, letter := range string(title) {
		// MySQL's Latin-1 is Windows-1252, with the control characters in its gaps.
		c, isEncoded := charmap.Windows1252.EncodeRune(letter)
		if !isEncoded && letter > 0xFF {
			return title
		}
		if !isEncoded {
			c = byte(letter)
		}
		restored = append(restored, c)
	}
	if !utf8.Valid(restored) {
		return title
	}
	return restored
}
