package dump

import (
	"encoding/binary"
	"sync"

	"github.com/wikisync/wikisync/internal/source/dump/spool"
	"github.com/wikisync/wikisync/internal/wiki"
)

// contents is what is kept of a dump. While it is read, each table's goroutine writes only its own part.
type contents struct {
	pages   pageTable
	links   linkTable
	targets targetTable
	hidden  map[uint32]bool
	// redirects has the targets that are categories.
	redirects map[uint32]string

	lacks  wiki.Facts
	report Report
}

type pageTable struct {
	// rows has a record for each page: the fields below, and then the title.
	rows *spool.Spool
	// categoryIDs returns the id of each category's page by its title. An import does without, so it is made late.
	categoryIDs func() (map[string]uint32, error)
	// newest is the latest time at which a page was touched, as its 14 digits.
	newest []byte
	sample idSample
	lacks  wiki.Facts
}

// The places of a page's fields in its record.
const (
	namespaceAt = 0
	sizeAt      = 4
	redirectAt  = 8
	titleAt     = 9
)

func newContents(dir string) (*contents, error) {
	pages, err := spool.New(dir)
	if err != nil {
		return nil, err
	}
	links, err := spool.New(dir)
	if err != nil {
		pages.Close()
		return nil, err
	}
	c := &contents{
		pages:     pageTable{rows: pages},
		links:     linkTable{rows: links},
		hidden:    map[uint32]bool{},
		redirects: map[uint32]string{},
	}
	c.pages.categoryIDs = sync.OnceValues(c.readCategoryIDs)
	return c, nil
}

func (c *contents) readCategoryIDs() (map[string]uint32, error) {
	ids := map[string]uint32{}
	rows := c.pages.rows.From(0)
	for ; rows.Valid; rows.Next() {
		if binary.LittleEndian.Uint32(rows.Value[namespaceAt:]) == wiki.CategoryNamespace {
			ids[string(rows.Value[titleAt:])] = rows.ID
		}
	}
	return ids, cannotKeep(rows.Err)
}

func (c *contents) close() {
	_ = c.links.storing.Wait()
	c.pages.rows.Close()
	c.links.rows.Close()
}
