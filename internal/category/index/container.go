package index

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"unsafe"
)

// A container holds arrays so that they can be used where they lie. It has a head, then the sections, each filled up
// to a multiple of eight bytes, then the size of each section in eight bytes, and then the CRC-32C of all that,
// also in eight. The head is the magic text, the format, and a 1 that shows the byte order.
// All numbers but the format are in the order of the machine, so another kind of machine builds its index anew.
const (
	magic = "wsindex\n"
	// Format is the version of the index's files and of the entries in its log.
	Format = 1

	headSize  = len(magic) + 4 + 4
	alignment = 8
	footSize  = 8*int(sectionCount) + 8
)

// pieceSize bounds what is summed at once. That cannot be interrupted, so all other goroutines would have to wait
// for it when the garbage collector starts.
const pieceSize = 1 << 20

// section is one of the arrays of a container. The order is stored.
type section int

const (
	// These have an element for each page, by ascending id.
	idSection section = iota
	namespaceSection
	sizeSection
	linkedSection
	flagSection
	titleEndSection
	parentEndSection
	// These hold what the ends above point into.
	titleSection
	parentSection
	// These list the categories that are redirects by slot, with their targets.
	redirectSection
	targetEndSection
	targetSection
	// These have the title of each category by number, and the slot and number of each category page.
	nameEndSection
	nameSection
	categoryPageSection

	// The rest is worked out from the above. The fields of [base] explain it.
	memberEndSection
	memberSection
	subcategoryEndSection
	subcategorySection
	pageOfSection
	hiddenSection
	byNameSection
	byNameHashSection
	byTitleSection

	sectionCount
	firstDerivedSection = memberEndSection
)

type sections [sectionCount][]byte

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// element is what a section may be an array of.
type element interface {
	uint8 | int32 | uint32 | uint64 | categoryPage
}

func bytesOf[T element](values []T) []byte {
	var value T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(value)))
}

// arrayOf is the reverse of bytesOf. The bytes must be aligned.
func arrayOf[T element](data []byte) []T {
	var value T
	length := len(data) / int(unsafe.Sizeof(value))
	if length == 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), length)
}

func padded(size uint64) uint64 { return (size + alignment - 1) / alignment * alignment }

// containerWriter takes the sections in order. It keeps the first failure for flush.
type containerWriter struct {
	out      *bufio.Writer
	checksum uint32
	sizes    [sectionCount]uint64
	current  section
}

func newContainerWriter(out io.Writer, bufferSize int) *containerWriter {
	w := &containerWriter{out: bufio.NewWriterSize(out, bufferSize)}
	head := binary.LittleEndian.AppendUint32([]byte(magic), Format)
	w.write(binary.NativeEndian.AppendUint32(head, 1))
	return w
}

func (w *containerWriter) write(data []byte) {
	// A vfs.File may change what it is given. It gets only the buffer as long as no piece is larger than that.
	for piece := range slices.Chunk(data, w.out.Size()) {
		w.checksum = crc32.Update(w.checksum, castagnoli, piece)
		_, _ = w.out.Write(piece)
	}
}

// add appends to a section, and ends all before it.
func (w *containerWriter) add(to section, data []byte) {
	for ; w.current < to; w.current++ {
		size := w.sizes[w.current]
		w.write(make([]byte, padded(size)-size))
	}
	if to < sectionCount {
		w.sizes[to] += uint64(len(data))
		w.write(data)
	}
}

func (w *containerWriter) flush() error { return w.out.Flush() }

func (w *containerWriter) finish() error {
	w.add(sectionCount, nil)
	w.write(bytesOf(w.sizes[:]))
	w.write(binary.NativeEndian.AppendUint64(nil, uint64(w.checksum)))
	return w.flush()
}

// containerSize returns how many bytes a container of the sections has.
func containerSize(parts *sections) uint64 {
	size := uint64(headSize + footSize)
	for _, part := range parts {
		size += padded(uint64(len(part)))
	}
	return size
}

// parseContainer returns the sections, which are part of data. A trusted container is not checked against its CRC.
func parseContainer(data []byte, isTrusted bool) (*sections, error) {
	if len(data) < headSize || string(data[:len(magic)]) != magic {
		return nil, damaged("it does not begin as an index does")
	}
	if format := binary.LittleEndian.Uint32(data[len(magic):]); format > Format {
		return nil, fmt.Errorf("the index has format %d, and this release reads format %d; use the release "+
			"that wrote it, or run `wikisync import`", format, Format)
	}
	if len(data) < headSize+footSize || len(data)%alignment != 0 {
		return nil, damaged("it is cut short")
	}
	if binary.NativeEndian.Uint32(data[headSize-4:]) != 1 {
		return nil, damaged("it was written by another kind of processor")
	}
	if !isTrusted {
		if err := checkSum(data); err != nil {
			return nil, err
		}
	}
	footStart := len(data) - footSize
	return splitSections(data[headSize:footStart], arrayOf[uint64](data[footStart:len(data)-8]))
}

// checkSum takes a container whose size has been checked.
func checkSum(data []byte) error {
	checked := data[:len(data)-8]
	var sum uint32
	for piece := range slices.Chunk(checked, pieceSize) {
		sum = crc32.Update(sum, castagnoli, piece)
	}
	if uint64(sum) != binary.NativeEndian.Uint64(data[len(checked):]) {
		return damaged("it has changed since it was written")
	}
	return nil
}

func splitSections(body []byte, sizes []uint64) (*sections, error) {
	parts := new(sections)
	for i, size := range sizes {
		if size > uint64(len(body)) || padded(size) > uint64(len(body)) {
			return nil, damaged("a part of it is too long")
		}
		parts[i] = body[:size:size]
		body = body[padded(size):]
	}
	return parts, nil
}

func damaged(how string) error { return fmt.Errorf("%w: %s", ErrDamaged, how) }
