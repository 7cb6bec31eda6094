package index

import (
	"encoding/binary"
	"slices"

	"github.com/wikisync/wikisync/internal/base/varint"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Record is all that the index holds of a page.
type Record struct {
	wiki.PageInfo
	// Categories are the titles of those that it is in, ascending.
	Categories []string
	// IsGone says that there is no such page. Only the id is set then.
	IsGone bool
}

// Gone returns the record of a page that does not exist.
func Gone(id uint32) Record {
	return Record{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: id}}, IsGone: true}
}

// Equal reports whether two records are the same.
func (r Record) Equal(other Record) bool {
	return r.PageInfo == other.PageInfo && r.IsGone == other.IsGone && slices.Equal(r.Categories, other.Categories)
}

// RecordsOf returns the records of the pages that a wiki has described, by ascending id.
func RecordsOf(truth wiki.Parents) []Record {
	records := make([]Record, len(truth.Pages))
	links := truth.Links
	for i, page := range truth.Pages {
		records[i].PageInfo = page
		for ; len(links) > 0 && links[0].Member <= page.ID; links = links[1:] {
			if links[0].Member == page.ID {
				records[i].Categories = append(records[i].Categories, links[0].Category.Title.Text)
			}
		}
	}
	return records
}

// goneFlag stands beside a page's flags in the log.
const goneFlag = 128

// Log has a transaction put records into its wiki's index.
func Log(txn *state.Txn, records []Record) { txn.LogToIndex(encodeEntry(records)) }

// encodeEntry writes the fields of each record in turn, as varints and texts.
func encodeEntry(records []Record) (entry []byte) {
	for i := range records {
		r := &records[i]
		flags := uint32(flagsOf(&r.PageInfo))
		if r.IsGone {
			flags |= goneFlag
		}
		namespace := uint32(int32(r.Title.Namespace))
		for _, number := range []uint32{r.ID, flags, namespace, r.Size, uint32(r.Linked), uint32(len(r.Categories))} {
			entry = binary.AppendUvarint(entry, uint64(number))
		}
		entry = varint.AppendText(entry, r.Title.Text)
		entry = varint.AppendText(entry, r.RedirectsTo)
		for _, category := range r.Categories {
			entry = varint.AppendText(entry, category)
		}
	}
	return entry
}

func decodeEntry(entry []byte) (records []Record, whole bool) {
	d := varint.NewDecoder(entry)
	for d.Left() > 0 {
		var r Record
		r.ID = uint32(d.Number())
		flags := d.Number()
		r.IsRedirect = flags&redirectFlag != 0
		r.IsHidden = flags&hiddenFlag != 0
		r.IsGone = flags&goneFlag != 0
		r.Title.Namespace = int(int32(d.Number()))
		r.Size = uint32(d.Number())
		r.Linked = wiki.Time(d.Number())
		categories := d.Number()
		r.Title.Text = d.Text()
		r.RedirectsTo = d.Text()
		if categories > uint64(d.Left()) {
			return nil, false
		}
		for range categories {
			r.Categories = append(r.Categories, d.Text())
		}
		records = append(records, r)
	}
	return records, d.Whole()
}
