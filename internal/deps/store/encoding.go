package store

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/wikisync/wikisync/internal/base/varint"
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
	flagCheck
	flagReorder
	flagRemoved
)

func flag(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

func (h *Head) flags() uint64 {
	return flag(h.Known, flagKnown) |
		flag(h.Dirty, flagDirty) |
		flag(h.Claim != Claim{}, flagClaim) |
		flag(h.Task != Task{}, flagTask) |
		flag(h.Claim.Parked, flagParked) |
		flag(h.Task.Check, flagCheck) |
		flag(h.Task.Reorder, flagReorder) |
		flag(h.Task.Removed, flagRemoved)
}

// Append encodes the head. One without a claim or a task takes about 22 bytes.
func (h *Head) Append(b []byte) []byte {
	flags := h.flags()
	b = binary.AppendUvarint(b, flags)
	b = appendSigned(b, h.Timestamp)
	b = appendSigned(b, h.Timestamp-h.AsOf)
	b = appendSigned(b, h.Timestamp-h.Changed)
	b = appendSigned(b, h.Rank)
	b = binary.AppendUvarint(b, uint64(h.DependentShards))
	if flags&flagClaim != 0 {
		b = h.Claim.append(b)
	}
	if flags&flagTask != 0 {
		b = h.Task.append(b)
	}
	return b
}

// DecodeHead is the inverse of [Head.Append].
func DecodeHead(b []byte) (Head, error) {
	var head Head
	d := varint.NewDecoder(b)
	flags := d.Number()
	head.Known = flags&flagKnown != 0
	head.Dirty = flags&flagDirty != 0
	head.Timestamp = int64(d.Number())
	head.AsOf = head.Timestamp - int64(d.Number())
	head.Changed = head.Timestamp - int64(d.Number())
	head.Rank = int64(d.Number())
	head.DependentShards = ShardSet(d.Number())
	if flags&flagClaim != 0 {
		head.Claim.decode(&d, flags)
	}
	if flags&flagTask != 0 {
		head.Task.decode(&d, flags)
	}
	return head, checkWhole(&d)
}

func (c *Claim) append(b []byte) []byte {
	b = binary.AppendUvarint(b, c.Lease)
	b = appendSigned(b, c.Until)
	b = appendSigned(b, c.NewestChange)
	b = binary.AppendUvarint(b, uint64(c.Attempts))
	return varint.AppendText(b, c.Failure)
}

func (c *Claim) decode(d *varint.Decoder, flags uint64) {
	c.Parked = flags&flagParked != 0
	c.Lease = d.Number()
	c.Until = int64(d.Number())
	c.NewestChange = int64(d.Number())
	c.Attempts = uint32(d.Number())
	c.Failure = d.Text()
}

func (t *Task) append(b []byte) []byte {
	b = appendSigned(b, t.At)
	b = binary.AppendUvarint(b, t.Stamp)
	b = binary.AppendUvarint(b, t.Scan.ID)
	b = binary.AppendUvarint(b, uint64(t.Scan.Left))
	b = binary.AppendUvarint(b, uint64(t.Scan.Again))
	b = binary.AppendUvarint(b, uint64(t.Scan.Shard))
	return append(b, t.Scan.After[:]...)
}

func (t *Task) decode(d *varint.Decoder, flags uint64) {
	t.Check = flags&flagCheck != 0
	t.Reorder = flags&flagReorder != 0
	t.Removed = flags&flagRemoved != 0
	t.At = int64(d.Number())
	t.Stamp = d.Number()
	t.Scan.ID = d.Number()
	t.Scan.Left = ShardSet(d.Number())
	t.Scan.Again = ShardSet(d.Number())
	t.Scan.Shard = uint8(d.Number())
	copy(t.Scan.After[:], d.Bytes(uint64(len(ID{}))))
}

// Append encodes the content.
func (c *Content) Append(b []byte) []byte {
	b = varint.AppendText(b, c.URL)
	b = varint.AppendText(b, c.Hash)
	b = appendURLs(b, c.URL, c.Dependencies)
	return appendURLs(b, c.URL, c.Cut)
}

// DecodeContent is the inverse of [Content.Append].
func DecodeContent(b []byte) (Content, error) {
	var content Content
	d := varint.NewDecoder(b)
	content.URL = d.Text()
	content.Hash = d.Text()
	content.Dependencies = decodeURLs(&d, content.URL)
	content.Cut = decodeURLs(&d, content.URL)
	return content, checkWhole(&d)
}

// appendURLs gives each URL as the length of the start that it shares with the previous one, and the rest.
func appendURLs(b []byte, previous string, urls []string) []byte {
	b = binary.AppendUvarint(b, uint64(len(urls)))
	for _, url := range urls {
		shared := 0
		for shared < min(len(url), len(previous)) && url[shared] == previous[shared] {
			shared++
		}
		b = binary.AppendUvarint(b, uint64(shared))
		b = varint.AppendText(b, url[shared:])
		previous = url
	}
	return b
}

// maxGuessedBytes bounds the memory that is set aside for URLs before they are read.
const maxGuessedBytes = 4096

func decodeURLs(d *varint.Decoder, previous string) []string {
	count := d.Number()
	if count == 0 {
		return nil
	}
	if count > uint64(d.Left()) {
		d.Fail()
		return nil
	}
	urls := make([]string, count)
	// The URLs are parts of one text, which spares an allocation for each. Its size is a guess.
	var all strings.Builder
	all.Grow(min(len(urls)*len(previous), maxGuessedBytes))
	for i := range urls {
		shared := d.Number()
		if shared > uint64(len(previous)) {
			d.Fail()
			return nil
		}
		start := all.Len()
		all.WriteString(previous[:shared])
		all.Write(d.Bytes(d.Number()))
		urls[i] = all.String()[start:]
		previous = urls[i]
	}
	return urls
}

// Append encodes the counts.
func (c *Counts) Append(b []byte) []byte {
	for _, n := range c {
		b = appendSigned(b, n)
	}
	return b
}

// DecodeCounts is the inverse of [Counts.Append].
func DecodeCounts(b []byte) (Counts, error) {
	var counts Counts
	d := varint.NewDecoder(b)
	for i := range counts {
		counts[i] = int64(d.Number())
	}
	return counts, checkWhole(&d)
}

// appendSigned writes the number's bits as an unsigned varint. Negative numbers are rare, and take ten bytes.
func appendSigned(b []byte, n int64) []byte { return binary.AppendUvarint(b, uint64(n)) }

func checkWhole(d *varint.Decoder) error {
	if !d.Whole() {
		return ErrDamaged
	}
	return nil
}
