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
	sink io.Writer
	held []byte
	err  error
}

// line writes the parts as one line.
func (o *output) line(parts ...string) {
	for _, part := range parts {
		o.held = append(o.held, part...)
	}
	o.endLine()
}

// ids writes a row for each id.
func (o *output) ids(ids []uint32) {
	for _, id := range ids {
		if o.held = appendNumber(o.held, id); !o.endLine() {
			return
		}
	}
}

// pair writes a row of two numbers, and reports whether the output still works.
func (o *output) pair(first uint32, separator string, second uint32) bool {
	o.held = appendNumber(append(appendNumber(o.held, first), separator...), second)
	return o.endLine()
}

func (o *output) endLine() bool {
	o.held = append(o.held, '\n')
	return len(o.held) < flushSize || o.flush() == nil
}

func (o *output) flush() error {
	if o.err == nil && len(o.held) > 0 {
		_, o.err = o.sink.Write(o.held)
	}
	o.held = o.held[:0]
	return o.err
}

// appendNumber spells n in decimal. It splits eight digits within one register: into halves,
// then pairs, then digits, dividing by multiplication.
func appendNumber(dst []byte, n uint32) []byte {
	const eightDigits = 100_000_000
	low := uint64(n % eightDigits)
	digits := low/10000 | low%10000<<32
	high := digits * 10486 >> 20 & 0x0000007f_0000007f
	digits = high | (digits-100*high)<<16
	high = digits * 103 >> 10 & 0x000f_000f_000f_000f
	digits = high | (digits-10*high)<<8

	zeros := bits.TrailingZeros64(digits|1<<56) / 8
	if n >= eightDigits {
		dst, zeros = strconv.AppendUint(dst, uint64(n/eightDigits), 10), 0
	}
	dst = binary.LittleEndian.AppendUint64(dst, (digits|0x30303030_30303030)>>(8*zeros))
	return dst[:len(dst)-zeros]
}
