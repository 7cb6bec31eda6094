package wiki

import (
	"bytes"
	"hash/maphash"
)

// Texts is a list of texts that lie end to end, so that millions of them cost the garbage collector nothing.
type Texts struct {
	Bytes []byte
	// Ends says where in Bytes each text ends.
	Ends []uint64
}

// Len returns the number of texts.
func (t *Texts) Len() int { return len(t.Ends) }

// At returns a text. The bytes remain the list's.
func (t *Texts) At(i uint32) []byte {
	if i == 0 {
		return t.Bytes[:t.Ends[0]]
	}
	return t.Bytes[t.Ends[i-1]:t.Ends[i]]
}

// Add appends a text. Copies of the list that were made before stay as they are.
func (t *Texts) Add(text []byte) {
	t.Bytes = append(t.Bytes, text...)
	t.Ends = append(t.Ends, uint64(len(t.Bytes)))
}

// Dictionary numbers the titles of categories from 0, in the order in which they are first met.
// An import asks it once for each link, which a Go map would make the larger part of its work.
// The zero value is empty. It is not safe for concurrent use.
type Dictionary struct {
	Titles Texts
	// slots is a hash table. A slot is 0, or has the upper half of a hash and then a number plus 1.
	slots []uint64
}

var dictionarySeed = maphash.MakeSeed()

// Number returns the number of a title, which is added if it is new. The bytes are not kept.
func (d *Dictionary) Number(title []byte) uint32 {
	if 2*d.Titles.Len() >= len(d.slots) {
		d.grow()
	}
	hash := maphash.Bytes(dictionarySeed, title) >> 32
	mask := uint64(len(d.slots) - 1)
	for at := hash & mask; ; at = (at + 1) & mask {
		slot := d.slots[at]
		if slot == 0 {
			d.Titles.Add(title)
			d.slots[at] = hash<<32 | uint64(d.Titles.Len())
			return uint32(d.Titles.Len() - 1)
		}
		if slot>>32 == hash && bytes.Equal(d.Titles.At(uint32(slot)-1), title) {
			return uint32(slot) - 1
		}
	}
}

func (d *Dictionary) grow() {
	old := d.slots
	d.slots = make([]uint64, max(2*len(old), 16))
	mask := uint64(len(d.slots) - 1)
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		at := slot >> 32 & mask
		for d.slots[at] != 0 {
			at = (at + 1) & mask
		}
		d.slots[at] = slot
	}
}
