package search

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
)

// Format is a way to write an answer.
type Format string

// The formats. Only JSON has room for the answer's [About].
const (
	JSON     Format = "json"
	CSV      Format = "csv"
	Titles   Format = "titles"
	Wikitext Format = "wikitext"
)

// Answer is what can be written in every format.
type Answer interface {
	// Notes returns what the answer says of itself.
	Notes() About
	table() table
}

// Notes returns a.
func (a About) Notes() About { return a }

// table is an answer as lines, each of one page or of a chain of them.
type table struct {
	lines int
	chain func(line int) []Page
	// In CSV every page has a row. If column is not empty, it is the name of one more column.
	column string
	value  func(line int) int
}

func (l Listing) table() table {
	return table{lines: len(l.Pages), chain: func(i int) []Page { return l.Pages[i : i+1] }}
}

func (p Path) table() table {
	return table{
		lines:  len(p.Path),
		chain:  func(i int) []Page { return p.Path[i : i+1] },
		column: "depth",
		value:  func(i int) int { return i },
	}
}

func (a Ancestry) table() table {
	return table{
		lines:  len(a.Parents),
		chain:  func(i int) []Page { return []Page{a.Parents[i].Page} },
		column: "depth",
		value:  func(i int) int { return int(a.Parents[i].Depth) },
	}
}

func (c Cycles) table() table {
	return table{
		lines:  len(c.Cycles),
		chain:  func(i int) []Page { return c.Cycles[i] },
		column: "cycle",
		value:  func(i int) int { return i + 1 },
	}
}

// PagesIn returns how many pages an answer lists.
func PagesIn(answer Answer) (pages int) {
	t := answer.table()
	for line := range t.lines {
		pages += len(t.chain(line))
	}
	return pages
}

// Write writes an answer.
func Write(out io.Writer, format Format, answer Answer) error {
	switch format {
	case CSV:
		return writeCSV(out, answer.table())
	case Titles:
		return writeLines(out, answer.table(), "", func(p Page) string { return strings.Map(plainRune, p.String()) })
	case Wikitext:
		return writeLines(out, answer.table(), "* ", wikiLink)
	default:
		return json.NewEncoder(out).Encode(answer)
	}
}

func writeLines(out io.Writer, t table, bullet string, name func(Page) string) error {
	buffered := bufio.NewWriter(out)
	for line := range t.lines {
		chain := t.chain(line)
		text := bullet + name(chain[0])
		if t.column == "cycle" {
			for i := range chain {
				text += " > " + name(chain[(i+1)%len(chain)])
			}
		}
		if _, err := buffered.WriteString(text + "\n"); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// plainRune keeps a title to one line that cannot steer a terminal. MediaWiki allows no such title.
func plainRune(r rune) rune {
	if unicode.IsControl(r) {
		return unicode.ReplacementChar
	}
	return r
}

// wikiLink has a leading colon, which keeps a category from categorizing and a file from showing.
func wikiLink(p Page) string {
	var link strings.Builder
	link.WriteString("[[:" + strings.ReplaceAll(Page{Namespace: p.Namespace}.String(), "_", " "))
	for _, r := range p.Title {
		switch {
		case r == '_':
			link.WriteByte(' ')
		case strings.ContainsRune("[]{}|<>~", r), unicode.IsControl(r):
			fmt.Fprintf(&link, "&#%d;", r)
		default:
			link.WriteRune(r)
		}
	}
	return link.String() + "]]"
}

func writeCSV(out io.Writer, t table) error {
	writer := csv.NewWriter(out)
	record := []string{"id", "namespace", "title"}
	if t.column != "" {
		record = append(record, t.column)
	}
	if err := writer.Write(record); err != nil {
		return err
	}
	for line := range t.lines {
		for _, p := range t.chain(line) {
			id := strconv.FormatUint(uint64(p.ID), 10)
			record = append(record[:0], id, strconv.Itoa(p.Namespace), inertCell(p.Title))
			if t.column != "" {
				record = append(record, strconv.Itoa(t.value(line)))
			}
			if err := writer.Write(record); err != nil {
				return err
			}
		}
	}
	writer.Flush()
	return writer.Error()
}

// inertCell puts an apostrophe before what a spreadsheet would run as a formula, and before an
// apostrophe, so that taking one away always gives the title back.
func inertCell(title string) string {
	title = strings.Map(plainRune, title)
	if strings.IndexAny(title, "=+-@'＝＋－＠") == 0 {
		return "'" + title
	}
	return title
}
