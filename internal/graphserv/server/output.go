package server

import (
	"encoding/binary"
	"io"
	"math/bits"
	"strconv"
)

// flushSize is how much output is gathered for one write.
const flushSize = 64 << 10

// output buffers lines. After an error it discards them, and keeps that error.
type output struct {
	sink   io.Writer
	buffer []byte
	err    error
}

// line writes the parts as one line.
func (o *output) line(parts ...string) {
	for _, part := range parts {
		o.buffer = append(o.buffer, part...)
	}
	o.endLine()
}

// ids writes a row for each id.
func (o *output) ids(ids []uint32) {
	for _, id := range ids {
		o.buffer = appendNumber(o.buffer, id)
		if !o.endLine() {
			return
		}
	}
}

// pair writes a row of two numbers, and reports whether the output still works.
func (o *output) pair(first uint32, separator string, second uint32) bool {
	buffer := appendNumber(o.buffer, first)
	buffer = append(buffer, separator...)
	o.buffer = appendNumber(buffer, second)
	return o.endLine()
}

// endLine flushes a full buffer, and reports false if that fails. It must stay small enough to be inlined.
func (o *output) endLine() bool {
	o.buffer = append(o.buffer, '\n')
	return len(o.buffer) < flushSize || o.flush() == nil
}

func (o *output) flush() error {
	if o.err == nil && len(o.buffer) > 0 {
		_, o.err = o.sink.Write(o.buffer)
	}
	o.buffer = o.buffer[:0]
	return o.err
}

// appendNumber spells n in decimal, much faster than strconv. It splits the last eight digits within
// one register, whose lowest byte becomes the first digit, and divides by multiplying.
func appendNumber(dst []byte, n uint32) []byte {
	const eightDigits = 100_000_000
	low := uint64(n % eightDigits)

	// Two numbers of four digits become four of two digits, and those become eight digits.
	fours := low/10000 | (low%10000)<<32
	hundreds := (fours * 10486 >> 20) & 0x0000007f_0000007f
	pairs := hundreds | (fours-100*hundreds)<<16
	tens := (pairs * 103 >> 10) & 0x000f_000f_000f_000f
	digits := tens | (pairs-10*tens)<<8

	// The last digit stays even if it is a zero.
	leadingZeros := bits.TrailingZeros64(digits|1<<56) / 8
	if n >= eightDigits {
		dst = strconv.AppendUint(dst, uint64(n/eightDigits), 10)
		leadingZeros = 0
	}
	characters := digits | 0x30303030_30303030
	dst = binary.LittleEndian.AppendUint64(dst, characters>>(8*leadingZeros))
	return dst[:len(dst)-leadingZeros]
}
