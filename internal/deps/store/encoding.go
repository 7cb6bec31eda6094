package store

import (
	"encoding/binary"
	"errors"
)

// ErrDamaged means that a stored value cannot be read.
var ErrDamaged = errors.New("a stored value is damaged; restore the store from an export")

// The bits of a head's first number.
const (
	flagKnown = 1 << iota
	flagDirty
	flagClaim
	flagTask
	flagParked
	flagSettle
	flagReorder
	flagWithdrawn
)

func flag(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

// Append encodes the head. One without a claim or a task takes about 22 bytes.
func (h *Head) Append(b []byte) []byte {
	c, t := &h.Claim, &h.Task
	hasClaim, hasTask := *c != Claim{}, *t != Task{}
	b = appendNumbers(b, flag(h.Known, flagKnown)|flag(h.Dirty, flagDirty)|flag(hasClaim, flagClaim)|flag(hasTask, flagTask)|
		flag(c.Parked, flagParked)|flag(t.Settle, flagSettle)|flag(t.Reorder, flagReorder)|flag(t.Withdrawn, flagWithdrawn),
		uint64(h.Timestamp), uint64(h.Timestamp-h.AsOf), uint64(h.Timestamp-h.Changed), uint64(h.Rank), uint64(h.Users))
	if hasClaim {
		b = appendText(appendNumbers(b, c.Lease, uint64(c.Until), uint64(c.Due), uint64(c.Attempts)), c.Failure)
	}
	if hasTask {
		b = append(appendNumbers(b, uint64(t.At), t.Stamp, t.Round, uint64(t.Left), uint64(t.Again), uint64(t.Shard)), t.After[:]...)
	}
	return b
}

// DecodeHead is the inverse of [Head.Append].
func DecodeHead(b []byte) (h Head, err error) {
	d := decoder{rest: b}
	flags := d.number()
	h.Known, h.Dirty = flags&flagKnown != 0, flags&flagDirty != 0
	h.Timestamp = d.signed()
	h.AsOf, h.Changed, h.Rank, h.Users = h.Timestamp-d.signed(), h.Timestamp-d.signed(), d.signed(), ShardSet(d.number())
	if flags&flagClaim != 0 {
		h.Claim = Claim{Lease: d.number(), Until: d.signed(), Due: d.signed(), Attempts: uint32(d.number()), Parked: flags&flagParked != 0}
		h.Claim.Failure = string(d.text())
	}
	if flags&flagTask != 0 {
		h.Task = Task{
			At: d.signed(), Stamp: d.number(), Round: d.number(), Left: ShardSet(d.number()), Again: ShardSet(d.number()), Shard: uint8(d.number()),
			Settle: flags&flagSettle != 0, Reorder: flags&flagReorder != 0, Withdrawn: flags&flagWithdrawn != 0,
		}
		copy(h.Task.After[:], d.bytes(uint64(len(ID{}))))
	}
	return h, d.end()
}

// Append encodes the content. Each URL is given by how it differs from the one before.
func (c *Content) Append(b []byte) []byte {
	b = appendText(appendText(b, c.URL), c.Hash)
	for _, list := range [][]string{c.Dependencies, c.Cut} {
		b = appendNumbers(b, uint64(len(list)))
		previous := c.URL
		for _, url := range list {
			shared := 0
			for shared < min(len(url), len(previous)) && url[shared] == previous[shared] {
				shared++
			}
			b, previous = appendText(appendNumbers(b, uint64(shared)), url[shared:]), url
		}
	}
	return b
}

// DecodeContent is the inverse of [Content.Append].
func DecodeContent(b []byte) (c Content, err error) {
	d := decoder{rest: b}
	c.URL, c.Hash = string(d.text()), string(d.text())
	for _, list := range []*[]string{&c.Dependencies, &c.Cut} {
		count, previous := d.number(), c.URL
		if count > uint64(len(d.rest)) {
			return Content{}, ErrDamaged
		} else if count > 0 {
			*list = make([]string, count)
		}
		for i := range *list {
			shared := d.number()
			if shared > uint64(len(previous)) {
				return Content{}, ErrDamaged
			}
			previous = previous[:shared] + string(d.text())
			(*list)[i] = previous
		}
	}
	return c, d.end()
}

// Append encodes the counts.
func (c *Counts) Append(b []byte) []byte {
	for _, n := range c {
		b = appendNumbers(b, uint64(n))
	}
	return b
}

// DecodeCounts is the inverse of [Counts.Append].
func DecodeCounts(b []byte) (c Counts, err error) {
	d := decoder{rest: b}
	for i := range c {
		c[i] = d.signed()
	}
	return c, d.end()
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func appendText(b []byte, text string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

// decoder gives zeros after a failure, and reports it at the end.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.failed = true
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

func (d *decoder) signed() int64 { return int64(d.number()) }
func (d *decoder) text() []byte  { return d.bytes(d.number()) }

func (d *decoder) bytes(size uint64) (b []byte) {
	if size > uint64(len(d.rest)) {
		d.failed = true
		return nil
	}
	b, d.rest = d.rest[:size], d.rest[size:]
	return b
}

func (d *decoder) end() error {
	if d.failed || len(d.rest) > 0 {
		return ErrDamaged
	}
	return nil
}
