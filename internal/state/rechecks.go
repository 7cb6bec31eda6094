package state

import (
	"encoding/binary"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Queue is a list of rechecks. There are two, so that a million of one kind never delay the other.
type Queue uint8

// The values are stored.
const (
	// Edited holds pages that were changed themselves.
	Edited Queue = iota
	// Dependent holds pages that a change to another page affects.
	Dependent
)

// Queues lists them, the most urgent first.
var Queues = [...]Queue{Edited, Dependent}

// Recheck is a page whose links may yet change without a new row in any log.
type Recheck struct {
	Page uint32
	// Awaited is the time that the page's links must reach to have caught up.
	Awaited wiki.Time
	// Queued is when the wait began; CaughtUp, if not zero, when it was first seen to be over.
	Queued, CaughtUp time.Time
	Due              time.Time
}

const recheckSize = 4 + 3*8

func (t *Txn) recheckKey(queue Queue, page uint32) []byte {
	return binary.BigEndian.AppendUint32(t.key.in(pendingSpace, recheckTag, byte(queue)), page)
}

// Recheck returns a page's recheck, and whether it has one.
func (t *Txn) Recheck(queue Queue, page uint32) (Recheck, bool) {
	value := t.get(t.recheckKey(queue, page))
	if value == nil {
		return Recheck{Page: page}, false
	}
	return t.decodeRecheck(page, value), true
}

// PutRecheck adds or replaces a page's recheck.
func (t *Txn) PutRecheck(queue Queue, r Recheck) {
	value := binary.BigEndian.AppendUint32(make([]byte, 0, recheckSize), uint32(r.Awaited))
	for _, moment := range []time.Time{r.Queued, r.CaughtUp, r.Due} {
		value = binary.BigEndian.AppendUint64(value, uint64(moment.UnixMilli()))
	}
	t.putCounted(t.recheckKey(queue, r.Page), value, &t.Progress.Rechecks)
}

// DeleteRecheck removes a page's recheck, if it has one.
func (t *Txn) DeleteRecheck(queue Queue, page uint32) {
	t.putCounted(t.recheckKey(queue, page), nil, &t.Progress.Rechecks)
}

// ScanRechecks visits a queue by ascending page, from first on, until visit returns false.
func (t *Txn) ScanRechecks(queue Queue, first uint32, visit func(Recheck) bool) {
	t.scanFrom(t.key.in(pendingSpace, recheckTag, byte(queue)), first, func(page uint32, value []byte) bool {
		return visit(t.decodeRecheck(page, value))
	})
}

func (t *Txn) decodeRecheck(page uint32, value []byte) Recheck {
	if len(value) != recheckSize {
		t.damaged("pending work")
		return Recheck{Page: page}
	}
	moment := func(at int) time.Time { return time.UnixMilli(int64(binary.BigEndian.Uint64(value[at:]))).UTC() }
	return Recheck{
		Page:     page,
		Awaited:  wiki.Time(binary.BigEndian.Uint32(value)),
		Queued:   moment(4),
		CaughtUp: moment(12),
		Due:      moment(20),
	}
}
