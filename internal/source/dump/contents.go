package dump

import (
	"encoding/binary"
	"math"

	"github.com/wikisync/wikisync/internal/source/dump/spool"
	"github.com/wikisync/wikisync/internal/wiki"
)

// contents is what is kept of a dump. While it is read, each table's goroutine writes only its own part.
type contents struct {
	pages pageTable
	links linkTable
	// targets has the rows of linktarget that name categories.
	targets struct {
		ids    []uint64
		titles wiki.Texts
	}
	hidden map[uint32]bool
	// redirects has the targets that are categories.
	redirects map[uint32]string

	lacks  wiki.Facts
	report Report
}

type pageTable struct {
	// rows has a record for each page: the fields below, and then the title.
	rows *spool.Spool
	// categories has the id of each category's page by its title.
	categories map[string]uint32
	// newest is the latest time at which a page was touched, as its 14 digits.
	newest []byte
	lacks  wiki.Facts
}

// The places of a page's fields in its record.
const (
	namespaceAt = 0
	sizeAt      = 4
	linkedAt    = 8
	redirectAt  = 12
	titleAt     = 13
)

// linkTable numbers the categories as categorylinks names them: by title, by id, or in both ways.
type linkTable struct {
	// rows has records of a member's id and some of those numbers, of linkSize bytes each.
	rows *spool.Spool
	// member and pending are the record that is being gathered.
	member  uint32
	pending []byte

	titles wiki.Dictionary
	// byTitle and byID give the number of a category, the first from its number in titles.
	byTitle []uint32
	byID    map[uint64]uint32
	// categories is by number.
	categories []linkedCategory
}

const linkSize = 4

type linkedCategory struct {
	// title is its number in titles, or noTitle.
	title uint32
	links uint32
}

const noTitle = math.MaxUint32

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
	return &contents{
		pages:     pageTable{rows: pages, categories: map[string]uint32{}},
		links:     linkTable{rows: links, byID: map[uint64]uint32{}},
		hidden:    map[uint32]bool{},
		redirects: map[uint32]string{},
	}, nil
}

func (c *contents) close() {
	c.pages.rows.Close()
	c.links.rows.Close()
}

func (t *linkTable) numberOfTitle(title []byte) uint32 {
	known := t.titles.Number(title)
	if int(known) == len(t.byTitle) {
		t.byTitle = append(t.byTitle, t.newCategory(known))
	}
	return t.byTitle[known]
}

func (t *linkTable) numberOfID(id uint64) uint32 {
	number, isKnown := t.byID[id]
	if !isKnown {
		number = t.newCategory(noTitle)
		t.byID[id] = number
	}
	return number
}

func (t *linkTable) newCategory(title uint32) uint32 {
	t.categories = append(t.categories, linkedCategory{title: title})
	return uint32(len(t.categories) - 1)
}

func (t *linkTable) add(member, category uint32) error {
	const maxRecord = 1024 * linkSize
	if member != t.member || len(t.pending) == maxRecord {
		if err := t.flush(); err != nil {
			return err
		}
	}
	t.member = member
	t.pending = binary.LittleEndian.AppendUint32(t.pending, category)
	t.categories[category].links++
	return nil
}

func (t *linkTable) flush() error {
	if len(t.pending) == 0 {
		return nil
	}
	err := t.rows.Add(t.member, t.pending)
	t.pending = t.pending[:0]
	return cannotKeep(err)
}

// titleIn returns the title's number for the link at a place in a record, or noTitle.
func (t *linkTable) titleIn(record []byte, at int) uint32 {
	return t.categories[binary.LittleEndian.Uint32(record[at:])].title
}
