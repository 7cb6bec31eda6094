package dump

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"runtime"

	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/wiki"
)

// titleTable numbers the titles in categorylinks from 0, as a [wiki.Dictionary] does, but many at a time.
// Millions of titles do not fit the processor's cache, and one by one their look-ups would wait for the memory
// for a third of an import. The zero value is empty.
type titleTable struct {
	// slots is a hash table. A slot is 0, or has the upper half of a hash and then the place of a record plus 1.
	slots []uint64
	// records has each title's number and length, in four bytes each, and then the title.
	records []byte
	// places has that of each record, by number and in units of recordAlignment.
	places []uint32
}

const (
	recordHeadSize  = 8
	recordAlignment = 8
	// titlesAtOnce is how many titles are fetched into the cache together.
	titlesAtOnce = 256
)

var titleSeed = maphash.MakeSeed()

func (t *titleTable) len() int { return len(t.places) }

// title returns bytes that remain the table's.
func (t *titleTable) title(number uint32) []byte {
	_, title := t.record(t.places[number])
	return title
}

func (t *titleTable) record(place uint32) (number uint32, title []byte) {
	record := t.records[int(place)*recordAlignment:]
	length := binary.LittleEndian.Uint32(record[4:])
	return binary.LittleEndian.Uint32(record), record[recordHeadSize:][:length]
}

// numberAll gives use the index and the number of each title that is not empty. New ones are added.
func (t *titleTable) numberAll(titles *wiki.Texts, use func(i int, number uint32)) {
	var hashes []uint64
	for first := 0; first < titles.Len(); first += titlesAtOnce {
		for 2*(t.len()+titlesAtOnce) > len(t.slots) {
			t.growSlots()
		}
		hashes = hashes[:0]
		for i := first; i < min(first+titlesAtOnce, titles.Len()); i++ {
			hashes = append(hashes, maphash.Bytes(titleSeed, titles.At(uint32(i)))>>32)
		}
		t.fetch(hashes)
		for i, hash := range hashes {
			title := titles.At(uint32(first + i))
			if len(title) > 0 {
				use(first+i, t.number(title, hash))
			}
		}
	}
}

// fetch brings the slots and records of some hashes into the cache. In a loop that has no branch on what it reads,
// the processor asks for many of them at once.
func (t *titleTable) fetch(hashes []uint64) {
	const usualRecordSize = 48
	mask := uint64(len(t.slots) - 1)
	var fetched uint64
	for _, hash := range hashes {
		fetched |= t.slots[hash&mask]
	}
	starts := make([]int, 0, titlesAtOnce)
	for _, hash := range hashes {
		at := hash & mask
		for t.slots[at] != 0 && t.slots[at]>>32 != hash {
			at = (at + 1) & mask
		}
		if t.slots[at] != 0 {
			starts = append(starts, int(uint32(t.slots[at])-1)*recordAlignment)
		}
	}
	for _, start := range starts {
		fetched |= uint64(t.records[start] | t.records[min(start+usualRecordSize, len(t.records))-1])
	}
	runtime.KeepAlive(fetched)
}

func (t *titleTable) number(title []byte, hash uint64) uint32 {
	mask := uint64(len(t.slots) - 1)
	for at := hash & mask; ; at = (at + 1) & mask {
		slot := t.slots[at]
		if slot == 0 {
			t.slots[at] = hash<<32 | uint64(t.add(title)+1)
			return uint32(t.len() - 1)
		}
		if slot>>32 != hash {
			continue
		}
		number, known := t.record(uint32(slot) - 1)
		if bytes.Equal(known, title) {
			return number
		}
	}
}

func (t *titleTable) add(title []byte) (place uint32) {
	start := len(t.records)
	end := start + (recordHeadSize+len(title)+recordAlignment-1)/recordAlignment*recordAlignment
	if end > cap(t.records) {
		t.records = append(hugepage.Populated(make([]byte, 0, end+end/2)), t.records...)
	}
	t.records = t.records[:end]
	binary.LittleEndian.PutUint32(t.records[start:], uint32(t.len()))
	binary.LittleEndian.PutUint32(t.records[start+4:], uint32(len(title)))
	copy(t.records[start+recordHeadSize:], title)
	place = uint32(start / recordAlignment)
	t.places = append(t.places, place)
	return place
}

func (t *titleTable) growSlots() {
	old := t.slots
	t.slots = hugepage.Populated(make([]uint64, max(2*len(old), 4*titlesAtOnce)))
	mask := uint64(len(t.slots) - 1)
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		at := slot >> 32 & mask
		for t.slots[at] != 0 {
			at = (at + 1) & mask
		}
		t.slots[at] = slot
	}
}
