package dump

import (
	"encoding/binary"
	"math"

	"golang.org/x/sync/errgroup"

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
	titles titleTable
	hasIDs bool

	// The parser fills one batch while another goroutine stores the other. Looking titles up
	// takes as long as parsing them, and categorylinks is the table that an import waits for.
	filling, stored linkBatch
	storing         errgroup.Group
}

// linkBatch is some rows of categorylinks. A row's target counts if its title is empty.
type linkBatch struct {
	members []uint32
	targets []uint64
	titles  wiki.Texts
}

func (t *linkTable) add(member uint32, title []byte, target uint64) error {
	const batchSize = 16 << 10
	b := &t.filling
	b.members = append(b.members, member)
	b.targets = append(b.targets, target)
	b.titles.Add(title)
	if len(b.members) < batchSize {
		return nil
	}
	return t.handOver()
}

func (t *linkTable) handOver() error {
	if err := t.storing.Wait(); err != nil {
		return err
	}
	free := t.stored
	t.stored = t.filling
	t.filling = linkBatch{
		members: free.members[:0],
		targets: free.targets[:0],
		titles:  wiki.Texts{Bytes: free.titles.Bytes[:0], Ends: free.titles.Ends[:0]},
	}
	batch := t.stored
	t.storing.Go(func() error { return t.store(batch) })
	return nil
}

// flush returns when all rows are stored.
func (t *linkTable) flush() error {
	if err := t.handOver(); err != nil {
		return err
	}
	return t.storing.Wait()
}

func (t *linkTable) store(b linkBatch) error {
	links := b.targets
	for i, target := range b.targets {
		links[i] = target<<1 | 1
	}
	byTitle := 0
	if len(b.titles.Bytes) > 0 {
		t.titles.numberAll(&b.titles, func(i int, number uint32) {
			links[i] = uint64(number) << 1
			byTitle++
		})
	}
	t.hasIDs = t.hasIDs || byTitle < len(links)
	var record []byte
	for i, member := range b.members {
		record = binary.AppendUvarint(record, links[i])
		if i+1 < len(b.members) && b.members[i+1] == member {
			continue
		}
		if err := t.rows.Add(member, record); err != nil {
			return cannotKeep(err)
		}
		record = record[:0]
	}
	return nil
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
	return c.links.titles.title(category - targets)
}

func (c *contents) titleCount() int { return c.targets.titles.Len() + c.links.titles.len() }
