package store

import (
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/base/varint"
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

// graphInfo is the first record of a graph's file.
type graphInfo struct {
	name       string
	lastImport uint64
	meta       map[string]string
}

func (info graphInfo) encode() []byte {
	record := varint.AppendText(nil, info.name)
	record = binary.AppendUvarint(record, info.lastImport)
	for _, name := range slices.Sorted(maps.Keys(info.meta)) {
		record = varint.AppendText(record, name)
		record = varint.AppendText(record, info.meta[name])
	}
	return record
}

func decodeGraphInfo(record []byte) (graphInfo, error) {
	fields := varint.NewDecoder(record)
	info := graphInfo{meta: map[string]string{}}
	info.name = fields.Text()
	info.lastImport = fields.Number()
	for fields.Left() > 0 {
		name := fields.Text()
		info.meta[name] = fields.Text()
	}
	if !fields.Whole() {
		return graphInfo{}, errUnreadable
	}
	return info, nil
}

func changeRecord(change graph.Change) recordBody {
	return func(w io.Writer) error {
		start := binary.AppendUvarint([]byte{logChange}, uint64(len(change.Add)))
		if _, err := w.Write(start); err != nil {
			return err
		}
		return writeArcs(w, change.Add, change.Remove)
	}
}

func setMetaRecord(name, value string) recordBody {
	record := varint.AppendText([]byte{logSetMeta}, name)
	record = varint.AppendText(record, value)
	return bytesBody(record)
}

func removeMetaRecord(name string) recordBody {
	return bytesBody(varint.AppendText([]byte{logRemoveMeta}, name))
}

func writeArcs(w io.Writer, chunks ...[]arc.Arc) error {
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

func decodeArc(data []byte) arc.Arc {
	both := binary.LittleEndian.Uint64(data)
	return arc.Arc{Parent: uint32(both), Child: uint32(both >> 32)}
}

// replay sums up the records of a log.
type replay struct {
	meta           map[string]string
	added, removed []arc.Arc
}

func (r *replay) apply(record []byte) error {
	if len(record) == 0 {
		return errUnreadable
	}
	fields := varint.NewDecoder(record[1:])
	switch record[0] {
	case logChange:
		r.applyChange(&fields)
	case logSetMeta:
		name := fields.Text()
		r.meta[name] = fields.Text()
	case logRemoveMeta:
		delete(r.meta, fields.Text())
	default:
		return errUnreadable
	}
	if !fields.Whole() {
		return errUnreadable
	}
	return nil
}

func (r *replay) applyChange(fields *varint.Decoder) {
	addedCount := fields.Number()
	for i := uint64(0); fields.Left() >= arcSize; i++ {
		a := decodeArc(fields.Bytes(arcSize))
		if i < addedCount {
			r.added = append(r.added, a)
		} else {
			r.removed = append(r.removed, a)
		}
	}
}
