package search

import (
	"bytes"
	"encoding/json"

	"github.com/wikisync/wikisync/internal/wiki"
)

// A search may list millions of pages, so they are written straight from the index, and nothing is allocated for each.

func (r *Results) write(p *printer) {
	if p.Format == JSON {
		r.writeJSON(p)
		return
	}
	p.writeHeader(r.columns()...)
	for _, slot := range r.slots {
		p.beginRow(r.view.ID(slot), r.view.Namespace(slot), r.view.Title(slot))
		if r.showsSize {
			p.addCell(int64(r.view.Size(slot)))
		}
		if r.depths != nil {
			r.addDepth(p, slot)
		}
		p.endLine()
		if p.err != nil {
			return
		}
	}
}

func (r *Results) columns() (columns []string) {
	if r.showsSize {
		columns = append(columns, "size")
	}
	if r.depths != nil {
		columns = append(columns, "depth")
	}
	if r.showsVia {
		columns = append(columns, "via")
	}
	return columns
}

func (r *Results) addDepth(p *printer, slot uint32) {
	depth, via := r.depths.of(slot)
	p.addCell(int64(depth))
	switch {
	case !r.showsVia:
	case p.Format == CSV:
		p.addTextCell(r.view.CategoryTitle(via))
	case p.Format == Wikitext:
		p.add(" (depth ")
		p.addNumber(int64(depth))
		p.add(", via ")
		p.addName(wiki.CategoryNamespace, r.view.CategoryTitle(via))
		p.add(")")
	default:
		p.add("\t")
		p.addNumber(int64(depth))
		p.add("\t")
		p.addName(wiki.CategoryNamespace, r.view.CategoryTitle(via))
	}
}

// writeJSON writes the listing with the pages in it.
func (r *Results) writeJSON(p *printer) {
	frame, err := json.Marshal(r.Listing)
	if err != nil {
		p.err = err
		return
	}
	// Only the total comes before the pages, so the first bracket is theirs.
	split := bytes.IndexByte(frame, '[') + 1
	p.line = append(p.line, frame[:split]...)
	for i, slot := range r.slots {
		if i > 0 {
			p.add(",")
		}
		r.addResult(p, slot)
		p.flush()
		if p.err != nil {
			return
		}
	}
	p.line = append(p.line, frame[split:]...)
	p.endLine()
}

// addResult adds a [Result].
func (r *Results) addResult(p *printer, slot uint32) {
	p.add(`{"id":`)
	p.addNumber(int64(r.view.ID(slot)))
	p.add(`,"namespace":`)
	p.addNumber(int64(r.view.Namespace(slot)))
	p.add(`,"title":`)
	p.line = appendJSON(p.line, r.view.Title(slot))
	if r.view.IsRedirect(slot) {
		p.add(`,"redirect":true`)
	}
	if r.showsSize {
		p.add(`,"size":`)
		p.addNumber(int64(r.view.Size(slot)))
	}
	if r.depths != nil {
		depth, via := r.depths.of(slot)
		p.add(`,"depth":`)
		p.addNumber(int64(depth))
		if r.showsVia {
			p.add(`,"via":`)
			p.line = appendJSON(p.line, r.view.CategoryTitle(via))
		}
	}
	p.add("}")
}
