// Package transpose turns lists of numbers around: from the categories of each page, it makes the pages of each
// category. It is a counting sort that holds only a window of the result, and reads the input once for each window.
package transpose

import "github.com/wikisync/wikisync/internal/base/hugepage"

const (
	// A large result is made in about so many windows, each of at least leastWindow values.
	windows     = 4
	leastWindow = 8 << 20
	// batchSize is how many values are put in their places together, so that they wait for the memory together.
	batchSize = 4096
)

// Window takes the rows of the input, and keeps what belongs to some columns.
type Window struct {
	first uint32
	// next has, for each of its columns, where the next value goes.
	next, values []uint32

	batch   [batchSize]cell
	batched int
}

type cell struct{ row, column uint32 }

// Add takes the next row. The rows must ascend.
func (w *Window) Add(row uint32, columns []uint32) {
	first, count, batched := w.first, uint64(len(w.next)), w.batched
	for _, column := range columns {
		column -= first
		w.batch[batched%batchSize] = cell{row: row, column: column}
		// This is 1 for a column of the window. No processor could predict a branch here.
		batched += int((uint64(column) - count) >> 63)
		if batched == batchSize {
			w.place(w.batch[:])
			batched = 0
		}
	}
	w.batched = batched
}

func (w *Window) place(cells []cell) {
	next, values := w.next, w.values
	for i, c := range cells {
		cells[i].column = next[c.column]
		next[c.column]++
	}
	for _, c := range cells {
		values[c.column] = c.row
	}
}

// Lists gives use the ascending rows of each column, for a run of columns at a time: the first of them, where each
// one's rows end, and the rows. Use must not keep those. Sizes has the number of rows in each column, and is used up.
// Read must give the window all rows.
func Lists(sizes []uint32, read func(*Window) error, use func(first uint32, ends, rows []uint32)) error {
	var total, largest int
	for _, size := range sizes {
		total += int(size)
		largest = max(largest, int(size))
	}
	// The room for a largest column keeps a window that ends early from making one more.
	return inWindows(min(total, max(total/windows+largest, leastWindow)), sizes, read, use)
}

// inWindows needs room for the largest column.
func inWindows(room int, sizes []uint32, read func(*Window) error, use func(uint32, []uint32, []uint32)) error {
	values := hugepage.Populated(make([]uint32, room))
	for first := 0; first < len(sizes); {
		end, filled := first, 0
		for ; end < len(sizes) && filled+int(sizes[end]) <= room; end++ {
			size := int(sizes[end])
			sizes[end] = uint32(filled)
			filled += size
		}
		w := &Window{first: uint32(first), next: sizes[first:end], values: values[:filled]}
		if err := read(w); err != nil {
			return err
		}
		w.place(w.batch[:w.batched])
		use(w.first, w.next, w.values)
		first = end
	}
	return nil
}
