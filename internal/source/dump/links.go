package dump

import (
	"encoding/binary"
	"math"

	"github.com/wikisync/wikisync/internal/source/dump/spool"
	"github.com/wikisync/wikisync/internal/wiki"
)

// noCategory stands for a link whose target is not in linktarget.
const noCategory = math.MaxUint32

// linkTable is categorylinks. A link names its category by title or by an id in linktarget.
// The ids are kept as they are, since that table may come later, and looking them up would slow the parsing.
type linkTable struct {
	// rows has records of a member's id and some links. Each is a varint: twice the number of a title,
	// or twice an id plus 1.
	rows   *spool.Spool
	titles wiki.Dictionary
	hasIDs bool

	// member and pending are the record that is being gathered.
	member  uint32
	pending []byte
}

func (t *linkTable) addTitle(member uint32, title []byte) error {
	return t.add(member, uint64(t.titles.Number(title))<<1)
}

func (t *linkTable) addID(member uint32, target uint64) error {
	t.hasIDs = true
	return t.add(member, target<<1|1)
}

func (t *linkTable) add(member uint32, link uint64) error {
	const maxRecord = 4096
	if member != t.member || len(t.pending) >= maxRecord {
		if err := t.flush(); err != nil {
			return err
		}
	}
	t.member = member
	t.pending = binary.AppendUvarint(t.pending, link)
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

// appendLinks appends the links in the record at a cursor. Their categories are numbered as [contents.title]
// takes them, or are noCategory.
func (c *contents) appendLinks(links []wiki.Link, row *spool.Cursor) []wiki.Link {
	for record := row.Value; len(record) > 0; {
		link, size := binary.Uvarint(record)
		record = record[size:]
		category := uint32(link>>1) + uint32(c.targets.titles.Len())
		if link&1 == 1 {
			category = c.targets.find(link >> 1)
		}
		links = append(links, wiki.Link{Member: row.ID, Category: category})
	}
	return links
}

// title returns that of a category. Those of linktarget have the first numbers.
func (c *contents) title(category uint32) []byte {
	targets := uint32(c.targets.titles.Len())
	if category < targets {
		return c.targets.titles.At(category)
	}
	return c.links.titles.Titles.At(category - targets)
}

func (c *contents) titleCount() int { return c.targets.titles.Len() + c.links.titles.Titles.Len() }
