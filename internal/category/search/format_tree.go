package search

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki"
)

// maxIndent keeps the text of a long chain from growing with the square of its length.
const maxIndent = 50

// Len implements [Answer].
func (t Tree) Len() int { return len(t.Categories) + len(t.Links) }

func (t Tree) write(p *printer) {
	switch p.Format {
	case JSON:
		p.wroteJSON(t)
	case CSV:
		t.writeCSV(p)
	case DOT:
		t.writeDOT(p)
	default:
		t.writeOutline(p)
	}
}

// writeCSV writes a row for each link, with the depth of the child by way of it. The roots come first, with no parent.
func (t Tree) writeCSV(p *printer) {
	p.add("parent,child,depth")
	p.endLine()
	writeRow := func(link TreeLink, depth uint32) {
		p.line = appendCell(p.line, []byte(link.Parent))
		p.addTextCell([]byte(link.Child))
		p.addCell(int64(depth))
		p.endLine()
	}
	depthOf := map[string]uint32{}
	for _, category := range t.Categories {
		depthOf[category.Title] = category.Depth
		if category.Depth == 0 {
			writeRow(TreeLink{Child: category.Title}, 0)
		}
	}
	for _, link := range t.Links {
		writeRow(link, depthOf[link.Parent]+1)
	}
}

// writeDOT gives each category a label, since Graphviz reads escapes and entities in one that it makes of the name.
func (t Tree) writeDOT(p *printer) {
	p.add("digraph categories {")
	p.endLine()
	for _, category := range t.Categories {
		p.add("  " + dotName(category.Title) + " [label=" + dotLabel(category.Title))
		if category.Hidden {
			p.add(", style=dashed")
		}
		p.add("];")
		p.endLine()
	}
	for _, link := range t.Links {
		p.add("  " + dotName(link.Parent) + " -> " + dotName(link.Child) + ";")
		p.endLine()
	}
	for _, redirect := range t.Redirects {
		p.add("  " + dotName(redirect.From) + " -> " + dotName(redirect.To) + " [style=dotted];")
		p.endLine()
	}
	p.add("}")
	p.endLine()
}

// outlineItem is a line of an outline.
type outlineItem struct {
	title string
	depth uint32
}

// writeOutline indents each category under its parents. Its own subcategories stand only where it is nearest the top.
func (t Tree) writeOutline(p *printer) {
	children := map[string][]string{}
	for _, link := range t.Links {
		children[link.Parent] = append(children[link.Parent], link.Child)
	}
	// unopened has the depth of each category whose subcategories are still to come.
	unopened := map[string]uint32{}
	var stack []outlineItem
	for _, category := range slices.Backward(t.Categories) {
		unopened[category.Title] = category.Depth
		if category.Depth == 0 {
			stack = append(stack, outlineItem{title: category.Title})
		}
	}
	for len(stack) > 0 && p.err == nil {
		item := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		depth, isUnopened := unopened[item.title]
		isRepeat := !isUnopened || depth != item.depth
		p.writeOutlineItem(item, isRepeat)
		if isRepeat {
			continue
		}
		delete(unopened, item.title)
		for _, child := range slices.Backward(children[item.title]) {
			stack = append(stack, outlineItem{title: child, depth: item.depth + 1})
		}
	}
}

func (p *printer) writeOutlineItem(item outlineItem, isRepeat bool) {
	indent := int(min(item.depth, maxIndent))
	if p.Format == Wikitext {
		p.add(strings.Repeat("*", indent+1) + " ")
	} else {
		p.add(strings.Repeat("  ", indent))
	}
	if item.depth > maxIndent {
		p.add(fmt.Sprintf("(depth %d) ", item.depth))
	}
	if p.Format == Wikitext {
		p.addName(wiki.CategoryNamespace, []byte(item.title))
	} else {
		p.line = appendPlain(p.line, []byte(item.title))
	}
	if isRepeat {
		p.add(" (also elsewhere)")
	}
	p.endLine()
}
