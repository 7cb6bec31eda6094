package server

import (
	"bytes"
	"errors"
	"regexp"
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

	errBadCell = errors.New("each cell must hold one node id, in digits alone; " +
		"take out any header but parent,child and any separator of thousands")
)

// fromSpreadsheet rewrites a row of a file in the protocol's spelling. It gives nil for a row that holds no data.
func fromSpreadsheet(line []byte, isAtTop bool) ([]byte, error) {
	if isAtTop && preamble.Match(line) {
		return nil, nil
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
