package graph

import (
	"context"

	"github.com/wikisync/wikisync/internal/base/transpose"
)

// turnAround returns the lists of the other direction. Sizes says how often each value is in the given ones.
func turnAround(ctx context.Context, from *adjacency, sizes []uint32, p *packer) (*adjacency, error) {
	readRows := func(w *transpose.Window) error {
		var row []uint32
		var rank uint32
		start := 0
		for source := range from.sources.All() {
			if err := checkSometimes(ctx, int(rank)); err != nil {
				return err
			}
			rank++
			end := int(from.starts.at(rank))
			row = appendGaps(row[:0], from.lists, start, end, unlimited)
			w.Add(source, row)
			start = end
		}
		return nil
	}
	err := transpose.Lists(sizes, readRows, func(first uint32, ends, values []uint32) {
		t := &table{first: first, ends: ends, values: values}
		t.measure()
		p.pack(t)
	})
	if err != nil {
		return nil, err
	}
	return p.finish(), nil
}
