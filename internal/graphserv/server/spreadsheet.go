package server

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
)

var (
	// preamble matches what spreadsheets put above the rows: Excel's line that names the separator,
	// and a header that leaves no doubt about the order of the columns.
	preamble = regexp.MustCompile(`(?i)^"?sep=.?"?$|` +
		`^\W*(parent|tail|from|source|category)([ _]?id)?\W+(child|head|to|target|member|page)([ _]?id)?\W*$`)
	// cellsWithSemicolons and cellsWithCommas match a row of numbers, each perhaps in quotes.
	// A number with a separator inside, such as "1,234" or 1 234;5, matches neither: it would pass for two.
	cellsWithSemicolons = regexp.MustCompile(`^\s*(?:\d*|"\s*\d*\s*")\s*(?:;\s*(?:\d*|"\s*\d*\s*")\s*)*$`)
	cellsWithCommas     = regexp.MustCompile(`^(?:\d+|"\s*\d*\s*")?(?:[,\s](?:\d+|"\s*\d*\s*")?)*$`)
	// decimalCell matches whatever may be a number with a point or an exponent, and exactNumber those that we read.
	decimalCell = regexp.MustCompile(`[\d.eE+-]+`)
	exactNumber = regexp.MustCompile(`^(?:(\d+)\.00?|(\d)(?:\.(\d+))?[eE]\+?(\d\d?))$`)

	errBadCell = errors.New("each cell must hold one node id, in digits alone; " +
		"take out any header but parent,child and any separator of thousands")
)

// fromSpreadsheet rewrites a row of a file in the protocol's spelling. It gives nil for a row that holds no data.
func fromSpreadsheet(line []byte, isAtTop bool) ([]byte, error) {
	if isAtTop && preamble.Match(line) {
		return nil, nil
	}
	if bytes.ContainsAny(line, ".eE") {
		line = decimalCell.ReplaceAllFunc(line, asWholeNumber)
	}
	if bytes.ContainsAny(line, `";`) {
		if !cellsWithSemicolons.Match(line) && !cellsWithCommas.Match(line) {
			return nil, errBadCell
		}
		line = bytes.ReplaceAll(line, []byte(`"`), nil)
		line = bytes.ReplaceAll(line, []byte(";"), []byte(","))
	}
	if len(bytes.TrimFunc(line, isSeparator)) == 0 {
		return nil, nil
	}
	return line, nil
}

// asWholeNumber rewrites 12.0 and 1.2E+01 as 12. It leaves 1.000, whose point may separate thousands,
// and 1.2E+03, which may have been rounded.
func asWholeNumber(cell []byte) []byte {
	match := exactNumber.FindSubmatch(cell)
	if match == nil {
		return cell
	}
	whole, firstDigit, fraction := match[1], match[2], match[3]
	if whole != nil {
		return whole
	}
	exponent, _ := strconv.Atoi(string(match[4]))
	if exponent != len(fraction) {
		return cell
	}
	return slices.Concat(firstDigit, fraction)
}

const byteOrderMark = "\ufeff"

var loneCR = regexp.MustCompile(`\r[^\r\n]`)

// asUTF8 heeds a byte-order mark, and drops it. Windows PowerShell writes UTF-16 by default.
func asUTF8(file io.Reader) io.Reader {
	text := bufio.NewReader(file)
	start, _ := text.Peek(len(byteOrderMark))
	switch {
	case string(start) == byteOrderMark:
		_, _ = text.Discard(len(start))
	case bytes.HasPrefix(start, []byte{0xff, 0xfe}), bytes.HasPrefix(start, []byte{0xfe, 0xff}):
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Reader(text)
	}
	return text
}

// withLineFeeds turns CR into LF in a file whose lines end in CR alone, as Excel on a Mac may write.
// The protocol drops every CR, and so would run its rows together.
func withLineFeeds(file io.Reader) io.Reader {
	text := bufio.NewReader(file)
	start, _ := text.Peek(text.Size())
	hasLineFeeds := bytes.ContainsRune(bytes.TrimRight(start, "\r\n"), '\n')
	if hasLineFeeds || !loneCR.Match(start) {
		return text
	}
	return transform.NewReader(text, runes.Map(func(r rune) rune {
		if r == '\r' {
			return '\n'
		}
		return r
	}))
}
