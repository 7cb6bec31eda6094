package graph

import (
	"encoding/binary"
	"math/bits"
)

// A gap list stores ascending numbers as the gaps between them, the first counted from 0.
// Gaps go in groups of up to groupLen: a head byte, (width-1)<<3 | (count-1), and then each gap
// in width bits, least significant first, filled up to a whole byte.
const groupLen = 8

// maxGapSize is the most bytes that a value can take: a head and a gap of full width.
const maxGapSize = 1 + 4

// groupOverrun is how far past its head byte the reading or writing of a group may touch.
const groupOverrun = 4*groupLen + padding

func splitHead(head byte) (count, width uint) {
	count = uint(head&7) + 1
	width = uint(head>>3) + 1
	return count, width
}

// groupSize returns the bytes that a group takes, with its head.
func groupSize(count, width uint) int { return 1 + int(count*width+7)/8 }

// groupWidth returns the bits that the widest gap needs, and at least 1.
func groupWidth(group []uint32, previous uint32) uint {
	union := uint32(1)
	for _, value := range group {
		union |= value - previous
		previous = value
	}
	return uint(bits.Len32(union))
}

// gapsSize returns the bytes that putGaps needs for the values.
func gapsSize(values []uint32) int {
	size := 0
	previous := uint32(0)
	for len(values) > 0 {
		group := values[:min(groupLen, len(values))]
		values = values[len(group):]
		size += groupSize(uint(len(group)), groupWidth(group, previous))
		previous = group[len(group)-1]
	}
	return size
}

// putGaps writes the values to dst, which must have padding to spare, and returns their size.
func putGaps(dst []byte, values []uint32) int {
	at := 0
	previous := uint32(0)
	for len(values) > 0 {
		group := values[:min(groupLen, len(values))]
		values = values[len(group):]
		width := groupWidth(group, previous)

		// The word holds the bits from dst[at] on, and starts with the head.
		word := uint64(width-1)<<3 | uint64(len(group)-1)
		usedBits := uint(8)
		for _, value := range group {
			// The remainder tells the compiler that the shift is in range.
			word |= uint64(value-previous) << (usedBits % 64)
			previous = value
			usedBits += width
			binary.LittleEndian.PutUint64(dst[at:], word)

			// The whole bytes are done. The bits of a partial one stay in the word.
			at += int(usedBits / 8)
			word >>= usedBits & 56 // This is usedBits rounded down to whole bytes.
			usedBits %= 8
		}
		at += int(usedBits+7) / 8
	}
	return at
}

// appendGaps appends the first limit values of the list in data[start:end].
// At least groupOverrun bytes must follow end.
func appendGaps(dst []uint32, data []byte, start, end, limit int) []uint32 {
	first := len(dst)
	value := uint32(0)
	for start < end && len(dst)-first < limit {
		count, width := splitHead(data[start])
		// Arrays in place of slices, and the remainders below, spare the inner loop all bounds checks.
		packed := (*[groupOverrun]byte)(data[start+1:])
		if cap(dst)-len(dst) < groupLen { // Testing here saves a call, since reserve is not inlined.
			dst = reserve(dst, groupLen)
		}
		out := (*[groupLen]uint32)(dst[len(dst) : len(dst)+groupLen])

		// A short group is decoded in full as well: that costs less than a mispredicted branch.
		mask := uint32(uint64(1)<<(width%64) - 1)
		bit := uint(0)
		for i := range out {
			word := binary.LittleEndian.Uint64(packed[bit/8%32:])
			gap := uint32(word>>(bit%8)) & mask
			value += gap
			out[i] = value
			bit += width
		}
		value = out[(count-1)%groupLen]
		dst = dst[:len(dst)+int(count)]
		start += groupSize(count, width)
	}
	return dst[:first+min(limit, len(dst)-first)]
}

// countGaps returns the number of values in a list.
func countGaps(list []byte) int {
	values := 0
	for at := 0; at < len(list); {
		count, width := splitHead(list[at])
		values += int(count)
		at += groupSize(count, width)
	}
	return values
}
