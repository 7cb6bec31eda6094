// Package varint reads and writes the records of our stored formats. They consist of unsigned varints,
// and of texts that follow their length.
package varint

import "encoding/binary"

// AppendText appends a text after its length.
func AppendText(record []byte, text string) []byte {
	record = binary.AppendUvarint(record, uint64(len(text)))
	return append(record, text...)
}

// Decoder reads a record from its start. After a failure it is empty and gives zeros,
// so a caller need only ask [Decoder.Whole] at the end.
type Decoder struct {
	rest   []byte
	failed bool
}

// NewDecoder returns a decoder that reads record without copying it.
func NewDecoder(record []byte) Decoder { return Decoder{rest: record} }

// Number reads a varint.
func (d *Decoder) Number() uint64 {
	number, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.Fail()
		return 0
	}
	d.rest = d.rest[size:]
	return number
}

// Bytes reads so many bytes. They are part of the record.
func (d *Decoder) Bytes(size uint64) []byte {
	if size > uint64(len(d.rest)) {
		d.Fail()
		return nil
	}
	bytes := d.rest[:size]
	d.rest = d.rest[size:]
	return bytes
}

// Text reads what [AppendText] wrote.
func (d *Decoder) Text() string { return string(d.Bytes(d.Number())) }

// Left returns how many bytes are unread.
func (d *Decoder) Left() int { return len(d.rest) }

// Fail notes that the record makes no sense.
func (d *Decoder) Fail() { *d = Decoder{failed: true} }

// Whole reports whether the record has been read to its end, with no failure.
func (d *Decoder) Whole() bool { return !d.failed && len(d.rest) == 0 }
