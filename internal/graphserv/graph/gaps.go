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

// groupReach is how far past its head byte the reading or writing of a group may touch.
const groupReach = 4*groupLen + padding

func splitHead(head byte) (count, width uint) { return uint(head&7) + 1, uint(head>>3) + 1 }

func groupSize(count, width uint) int { return 1 + int(count*width+7)/8 }

func groupWidth(group []uint32, previous uint32) uint {
	union := uint32(1)
	for _, v := range group {
		union |= v - previous
		previous = v
	}
	return uint(bits.Len32(union))
}

// gapsSize returns the bytes that putGaps needs for the values.
func gapsSize(values []uint32) int {
	size, previous := 0, uint32(0)
	for len(values) > 0 {
		group := values[:min(groupLen, len(values))]
		size += groupSize(uint(len(group)), groupWidth(group, previous))
		previous, values = group[len(group)-1], values[len(group):]
	}
	return size
}

// putGaps writes the values to dst, which must have padding to spare, and returns their size.
func putGaps(dst []byte, values []uint32) int {
	at, previous := 0, uint32(0)
	for len(values) > 0 {
		group := values[:min(groupLen, len(values))]
		values = values[len(group):]
		width := groupWidth(group, previous)
		word, used := uint64(width-1)<<3|uint64(len(group)-1), uint(8)
		for _, v := range group {
			word |= uint64(v-previous) << (used % 64)
			previous = v
			used += width
			binary.LittleEndian.PutUint64(dst[at:], word)
			at += int(used / 8)
			word >>= used & 56
			used %= 8
		}
		at += int(used+7) / 8
	}
	return at
}

// appendGaps appends the first limit values of the list in data[start:end].
// At least groupReach bytes must follow end.
func appendGaps(dst []uint32, data []byte, start, end, limit int) []uint32 {
	first, value := len(dst), uint32(0)
	for start < end && len(dst)-first < limit {
		count, width := splitHead(data[start])
		packed := (*[groupReach]byte)(data[start+1:])
		if cap(dst)-len(dst) < groupLen { // reserve is not inlined
			dst = reserve(dst, groupLen)
		}
		out := (*[groupLen]uint32)(dst[len(dst) : len(dst)+groupLen])
		// A short group is decoded in full as well: that costs less than a mispredicted branch.
		mask, bit := uint32(uint64(1)<<(width%64)-1), uint(0)
		for i := range out {
			value += uint32(binary.LittleEndian.Uint64(packed[bit/8%32:])>>(bit%8)) & mask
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
