package dump

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/wikisync/wikisync/internal/source/dump/files"
	"github.com/wikisync/wikisync/internal/source/dump/sqldump"
	"github.com/wikisync/wikisync/internal/wiki"
)

type rowFunc = func(*sqldump.Row) error

// tableKind says how one of MediaWiki's tables is read.
type tableKind struct {
	name string
	// needs are the columns that it has in every release. It is known by the first.
	needs []string
	open  func(*reading, columns) (rowFunc, error)
}

var tableKinds = []tableKind{
	{name: files.Page, needs: []string{"page_id", "page_namespace", "page_title"}, open: pageRows},
	{name: files.CategoryLinks, needs: []string{"cl_from"}, open: linkRows},
	{name: files.LinkTarget, needs: []string{"lt_id", "lt_namespace", "lt_title"}, open: targetRows},
	{name: files.PageProps, needs: []string{"pp_page", "pp_propname"}, open: propertyRows},
	{name: files.Redirect, needs: []string{"rd_from", "rd_namespace", "rd_title"}, open: redirectRows},
}

// absent is the number of a column that the table lacks.
const absent = -1

// columns finds a table's columns by name. Their order differs between releases and between wikis.
type columns struct {
	sqldump.Table
	file string
}

func (c columns) number(name string) int { return slices.Index(c.Columns, name) }

// title returns the function that reads a title as MediaWiki wrote it.
func (c columns) title(name string) func(*sqldump.Row) []byte {
	column := c.number(name)
	switch {
	case column == absent:
		return func(*sqldump.Row) []byte { return nil }
	case slices.Contains(c.Recoded, name):
		return func(row *sqldump.Row) []byte { return undoLatin1(row.Text(column)) }
	default:
		return func(row *sqldump.Row) []byte { return row.Text(column) }
	}
}

func number32(row *sqldump.Row, column int) uint32 {
	if column == absent {
		return 0
	}
	return uint32(row.Number(column, math.MaxUint32))
}

func text(row *sqldump.Row, column int) []byte {
	if column == absent {
		return nil
	}
	return row.Text(column)
}

func pageRows(r *reading, c columns) (rowFunc, error) {
	pages := &r.contents.pages
	idColumn := c.number("page_id")
	namespaceColumn := c.number("page_namespace")
	sizeColumn := c.number("page_len")
	redirectColumn := c.number("page_is_redirect")
	touchedColumn := c.number("page_touched")
	titleOf := c.title("page_title")
	if sizeColumn == absent {
		pages.lacks |= wiki.Sizes
	}
	if redirectColumn == absent {
		pages.lacks |= wiki.RedirectFlags
	}

	var record []byte
	return func(row *sqldump.Row) error {
		id := number32(row, idColumn)
		if id == 0 {
			return nil
		}
		if touched := text(row, touchedColumn); bytes.Compare(touched, pages.newest) > 0 && parseTime(touched) != 0 {
			pages.newest = append(pages.newest[:0], touched...)
		}
		pages.sample.offer(id)
		namespace := row.Signed(namespaceColumn)
		record = binary.LittleEndian.AppendUint32(record[:0], uint32(namespace))
		record = binary.LittleEndian.AppendUint32(record, number32(row, sizeColumn))
		record = append(record, byte(min(number32(row, redirectColumn), 1)))
		record = append(record, titleOf(row)...)
		return cannotKeep(pages.rows.Add(id, record))
	}, nil
}

// linkRows reads a link's category from cl_to if that is filled, and else from cl_target_id.
// A wiki that is between the two layouts has both kinds of rows.
func linkRows(r *reading, c columns) (rowFunc, error) {
	links := &r.contents.links
	memberColumn := c.number("cl_from")
	targetColumn := c.number("cl_target_id")
	titleOf := c.title("cl_to")
	if targetColumn == absent && c.number("cl_to") == absent {
		return nil, unknownSchema(c.file, files.CategoryLinks, "cl_to or cl_target_id")
	}
	if targetColumn != absent {
		r.needsTargets.Store(true)
	}
	r.tellLayout()

	return func(row *sqldump.Row) error {
		member := number32(row, memberColumn)
		title := titleOf(row)
		var target uint64
		if len(title) == 0 && targetColumn != absent {
			target = row.Number(targetColumn, math.MaxInt64)
		}
		return links.add(member, title, target)
	}, nil
}

func targetRows(r *reading, c columns) (rowFunc, error) {
	targets := &r.contents.targets
	idColumn := c.number("lt_id")
	namespaceColumn := c.number("lt_namespace")
	titleOf := c.title("lt_title")
	return func(row *sqldump.Row) error {
		if row.Signed(namespaceColumn) == wiki.CategoryNamespace {
			targets.ids = append(targets.ids, row.Number(idColumn, math.MaxInt64))
			targets.titles.Add(titleOf(row))
		}
		return nil
	}, nil
}

func propertyRows(r *reading, c columns) (rowFunc, error) {
	pageColumn := c.number("pp_page")
	nameColumn := c.number("pp_propname")
	return func(row *sqldump.Row) error {
		if string(row.Text(nameColumn)) == "hiddencat" {
			r.contents.hidden[number32(row, pageColumn)] = true
		}
		return nil
	}, nil
}

func redirectRows(r *reading, c columns) (rowFunc, error) {
	pageColumn := c.number("rd_from")
	namespaceColumn := c.number("rd_namespace")
	interwikiColumn := c.number("rd_interwiki")
	titleOf := c.title("rd_title")
	return func(row *sqldump.Row) error {
		if row.Signed(namespaceColumn) == wiki.CategoryNamespace && len(text(row, interwikiColumn)) == 0 {
			r.contents.redirects[number32(row, pageColumn)] = string(titleOf(row))
		}
		return nil
	}, nil
}
