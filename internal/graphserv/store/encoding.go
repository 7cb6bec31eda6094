package store

import (
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// The first byte of a record in a graph's log.
const (
	logChange     = 'c' // the number of arcs added, those arcs, the arcs removed
	logSetMeta    = 's' // name, value
	logRemoveMeta = 'r' // name
)

// arcSize is the size of a stored arc: the parent and the child, in four bytes each.
const arcSize = 8

var errUnreadable = fmt.Errorf("%w: a record makes no sense", errDamaged)

// label is the first record of a graph's file.
type label struct {
	name       string
	lastImport uint64
	meta       map[string]string
}

func (l label) encode() []byte {
	data := binary.AppendUvarint(appendText(nil, l.name), l.lastImport)
	for _, name := range slices.Sorted(maps.Keys(l.meta)) {
		data = appendText(appendText(data, name), l.meta[name])
	}
	return data
}

func decodeLabel(data []byte) (label, error) {
	d := decoder{rest: data}
	l := label{name: d.text(), lastImport: d.number(), meta: map[string]string{}}
	for len(d.rest) > 0 {
		name := d.text()
		l.meta[name] = d.text()
	}
	return l, d.err
}

func changeRecord(c graph.Change) body {
	return func(w io.Writer) error {
		if _, err := w.Write(binary.AppendUvarint([]byte{logChange}, uint64(len(c.Add)))); err != nil {
			return err
		}
		return arcsBody(c.Add, c.Remove)(w)
	}
}

func setMetaRecord(name, value string) body {
	return bytesBody(appendText(appendText([]byte{logSetMeta}, name), value))
}

func removeMetaRecord(name string) body {
	return bytesBody(appendText([]byte{logRemoveMeta}, name))
}

func arcsBody(chunks ...[]arc.Arc) body {
	return func(w io.Writer) error {
		var data []byte
		for _, chunk := range chunks {
			for piece := range slices.Chunk(chunk, writeSize/arcSize) {
				data = slices.Grow(data[:0], arcSize*len(piece))
				for _, a := range piece {
					data = binary.LittleEndian.AppendUint64(data, uint64(a.Child)<<32|uint64(a.Parent))
				}
				if _, err := w.Write(data); err != nil {
					return err
				}
			}
		}
		return nil
	}
}

func decodeArc(data []byte) arc.Arc {
	both := binary.LittleEndian.Uint64(data)
	return arc.Arc{Parent: uint32(both), Child: uint32(both >> 32)}
}

// replay sums up the records of a log.
type replay struct {
	meta           map[string]string
	added, removed []arc.Arc
}

func (r *replay) take(record []byte) error {
	if len(record) == 0 {
		return errUnreadable
	}
	d := decoder{rest: record[1:]}
	switch record[0] {
	case logChange:
		added := d.number()
		for ; len(d.rest) >= arcSize; d.rest = d.rest[arcSize:] {
			if added > 0 {
				r.added = append(r.added, decodeArc(d.rest))
				added--
			} else {
				r.removed = append(r.removed, decodeArc(d.rest))
			}
		}
	case logSetMeta:
		name := d.text()
		r.meta[name] = d.text()
	case logRemoveMeta:
		delete(r.meta, d.text())
	default:
		return errUnreadable
	}
	if len(d.rest) > 0 {
		return errUnreadable
	}
	return d.err
}

func appendText(data []byte, text string) []byte {
	return append(binary.AppendUvarint(data, uint64(len(text))), text...)
}

// decoder reads uvarints, and texts that follow their length. After an error it is empty.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) number() uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		*d = decoder{err: errUnreadable}
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) text() string {
	n := d.number()
	if n > uint64(len(d.rest)) {
		*d = decoder{err: errUnreadable}
		return ""
	}
	text := string(d.rest[:n])
	d.rest = d.rest[n:]
	return text
}
