package state

import (
	"encoding/binary"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Lane is a list of rechecks. There are two, so that a million of one kind never delay the other.
type Lane uint8

// The values are stored.
const (
	// Edited holds pages that were changed themselves.
	Edited Lane = iota
	// Dependent holds pages that a change to another page affects.
	Dependent
)

// Lanes lists them, the most urgent first.
var Lanes = [...]Lane{Edited, Dependent}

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

func (t *Txn) recheckKey(lane Lane, page uint32) []byte {
	return binary.BigEndian.AppendUint32(t.key.in(pendingSpace, recheckTag, byte(lane)), page)
}

// Recheck returns a page's recheck, and whether it has one.
func (t *Txn) Recheck(lane Lane, page uint32) (Recheck, bool) {
	value, err := get(t.batch, t.recheckKey(lane, page))
	if t.check(err); value == nil {
		return Recheck{Page: page}, false
	}
	return t.decodeRecheck(page, value), true
}

// PutRecheck adds or replaces a page's recheck.
func (t *Txn) PutRecheck(lane Lane, r Recheck) {
	value := binary.BigEndian.AppendUint32(make([]byte, 0, recheckSize), uint32(r.Awaited))
	for _, moment := range []time.Time{r.Queued, r.CaughtUp, r.Due} {
		value = binary.BigEndian.AppendUint64(value, uint64(moment.UnixMilli()))
	}
	t.putCounted(t.recheckKey(lane, r.Page), value, &t.Progress.Rechecks)
}

// DeleteRecheck removes a page's recheck, if it has one.
func (t *Txn) DeleteRecheck(lane Lane, page uint32) {
	t.putCounted(t.recheckKey(lane, page), nil, &t.Progress.Rechecks)
}

// ScanRechecks visits a lane by ascending page, from first on, until visit returns false.
func (t *Txn) ScanRechecks(lane Lane, first uint32, visit func(Recheck) bool) {
	prefix := t.key.in(pendingSpace, recheckTag, byte(lane))
	t.check(scan(t.batch, prefix, binary.BigEndian.AppendUint32(nil, first), func(key, value []byte) bool {
		return visit(t.decodeRecheck(binary.BigEndian.Uint32(key), value))
	}))
}

func (t *Txn) decodeRecheck(page uint32, value []byte) Recheck {
	if len(value) != recheckSize {
		t.damaged("pending work")
		return Recheck{Page: page}
	}
	moment := func(at int) time.Time { return time.UnixMilli(int64(binary.BigEndian.Uint64(value[at:]))).UTC() }
	return Recheck{page, wiki.Time(binary.BigEndian.Uint32(value)), moment(4), moment(12), moment(20)}
}

// putCounted sets a key, or deletes it if value is nil, and keeps count in step.
func (t *Txn) putCounted(key, value []byte, count *int64) {
	old, err := get(t.batch, key)
	t.check(err)
	switch {
	case value != nil:
		t.check(t.batch.Set(key, value, nil))
		if old == nil {
			*count++
		}
	case old != nil:
		t.check(t.batch.Delete(key, nil))
		*count--
	}
}
