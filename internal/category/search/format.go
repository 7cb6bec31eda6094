package search

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// Format is a way to write an answer.
type Format string

// The formats. Only JSON has room for the answer's [About]. DOT and Text are for a [Tree] alone.
const (
	JSON     Format = "json"
	CSV      Format = "csv"
	Titles   Format = "titles"
	Wikitext Format = "wikitext"
	DOT      Format = "dot"
	Text     Format = "text"
)

// Style says how to write an answer.
type Style struct {
	Format Format `json:"format"`
	// LocalPrefixes puts the wiki's own names of namespaces in place of the English ones, which every wiki accepts.
	LocalPrefixes bool `json:"local_prefixes"`
}

// Answer is what can be written in several formats.
type Answer interface {
	// Notes returns what the answer says of itself.
	Notes() About
	// Len returns how many rows it lists.
	Len() int
	write(p *printer)
}

// Write writes an answer.
func Write(out io.Writer, style Style, answer Answer) error {
	p := &printer{Style: style, out: bufio.NewWriterSize(out, 32<<10), site: answer.Notes().site}
	answer.write(p)
	return cmp.Or(p.err, p.out.Flush())
}

// printer writes an answer line by line. It keeps the first failure.
type printer struct {
	Style
	out  *bufio.Writer
	err  error
	site *titles.Site
	// line is the one being put together.
	line []byte
	// prefixes are those that have been looked up, by namespace.
	prefixes map[int]string
}

func (p *printer) add(text string) { p.line = append(p.line, text...) }

func (p *printer) addNumber(number int64) { p.line = strconv.AppendInt(p.line, number, 10) }

func (p *printer) flush() {
	if p.err == nil {
		_, p.err = p.out.Write(p.line)
	}
	p.line = p.line[:0]
}

func (p *printer) endLine() {
	p.add("\n")
	p.flush()
}

func (p *printer) prefix(namespace int) string {
	if namespace == 0 {
		return ""
	}
	if p.prefixes == nil {
		p.prefixes = map[int]string{}
	}
	if p.prefixes[namespace] == "" {
		p.prefixes[namespace] = p.site.Prefix(namespace, p.LocalPrefixes)
	}
	return p.prefixes[namespace]
}

// addName adds a title with its prefix, or in wikitext a link. That has a leading colon,
// which keeps a category from categorizing and a file from showing.
func (p *printer) addName(namespace int, title []byte) {
	prefix := p.prefix(namespace)
	if p.Format != Wikitext {
		p.line = appendPlain(p.line, []byte(prefix))
		p.line = appendPlain(p.line, title)
		return
	}
	p.add("[[:")
	if strings.HasPrefix(prefix, "{{ns:") {
		p.add(prefix)
	} else {
		p.line = appendLinkText(p.line, []byte(prefix))
	}
	p.line = appendLinkText(p.line, title)
	p.add("]]")
}

// beginRow begins the line of a page: its cells in CSV, and else its name.
func (p *printer) beginRow(id uint32, namespace int, title []byte) {
	if p.Format == CSV {
		p.addNumber(int64(id))
		p.addCell(int64(namespace))
		p.addTextCell(title)
		return
	}
	if p.Format == Wikitext {
		p.add("* ")
	}
	p.addName(namespace, title)
}

// addCell adds a further cell in CSV, and else nothing.
func (p *printer) addCell(number int64) {
	if p.Format == CSV {
		p.add(",")
		p.addNumber(number)
	}
}

func (p *printer) addTextCell(text []byte) {
	p.add(",")
	p.line = appendCell(p.line, text)
}

// writeHeader names the columns in CSV. Those of a page come before the given ones.
func (p *printer) writeHeader(columns ...string) {
	if p.Format == CSV {
		p.add(strings.Join(append([]string{"id", "namespace", "title"}, columns...), ","))
		p.endLine()
	}
}

// writeRow writes a page, in CSV with one more number.
func (p *printer) writeRow(page Page, number int) {
	p.beginRow(page.ID, page.Namespace, []byte(page.Title))
	p.addCell(int64(number))
	p.endLine()
}

// wroteJSON writes the answer if JSON is asked for.
func (p *printer) wroteJSON(answer any) bool {
	if p.Format == JSON {
		p.err = json.NewEncoder(p.out).Encode(answer)
	}
	return p.Format == JSON
}

// Len implements [Answer].
func (a Path) Len() int { return len(a.Path) }

func (a Path) write(p *printer) {
	if p.wroteJSON(a) {
		return
	}
	p.writeHeader("depth")
	for depth, page := range a.Path {
		p.writeRow(page, depth)
	}
}

// Len implements [Answer].
func (a Ancestry) Len() int { return len(a.Parents) }

func (a Ancestry) write(p *printer) {
	if p.wroteJSON(a) {
		return
	}
	p.writeHeader("depth")
	for _, parent := range a.Parents {
		p.writeRow(parent.Page, int(parent.Depth))
	}
}

// Len implements [Answer].
func (a Cycles) Len() (pages int) {
	for _, cycle := range a.Cycles {
		pages += len(cycle)
	}
	return pages
}

func (a Cycles) write(p *printer) {
	if p.wroteJSON(a) {
		return
	}
	p.writeHeader("cycle")
	for i, cycle := range a.Cycles {
		if p.Format == CSV {
			for _, page := range cycle {
				p.writeRow(page, i+1)
			}
			continue
		}
		p.beginRow(cycle[0].ID, cycle[0].Namespace, []byte(cycle[0].Title))
		for _, page := range slices.Concat(cycle[1:], cycle[:1]) {
			p.add(" > ")
			p.addName(page.Namespace, []byte(page.Title))
		}
		p.endLine()
	}
}
