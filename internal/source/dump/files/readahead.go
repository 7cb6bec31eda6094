package files

import "io"

const (
	chunkSize   = 256 << 10
	chunksAhead = 8
)

// aheadReader lets another goroutine do the reading, a bounded way ahead.
type aheadReader struct {
	full chan chunk
	free chan []byte

	current chunk
	at      int
}

// chunk is some text, and the error after it.
type chunk struct {
	text []byte
	err  error
}

func readAhead(reader io.Reader) *aheadReader {
	r := &aheadReader{full: make(chan chunk, chunksAhead), free: make(chan []byte, chunksAhead)}
	for range chunksAhead - 1 {
		r.free <- nil
	}
	go r.fill(reader)
	return r
}

func (r *aheadReader) fill(reader io.Reader) {
	defer close(r.full)
	for buffer := range r.free {
		if buffer == nil {
			buffer = make([]byte, chunkSize)
		}
		var filled int
		var err error
		for filled < len(buffer) && err == nil {
			var size int
			size, err = reader.Read(buffer[filled:])
			filled += size
		}
		r.full <- chunk{text: buffer[:filled], err: err}
		if err != nil {
			return
		}
	}
}

func (r *aheadReader) Read(buffer []byte) (int, error) {
	for r.at == len(r.current.text) {
		if r.current.err != nil {
			return 0, r.current.err
		}
		r.free <- r.current.text
		r.current = <-r.full
		r.at = 0
	}
	size := copy(buffer, r.current.text[r.at:])
	r.at += size
	return size, nil
}

// stop returns when the goroutine has ended.
func (r *aheadReader) stop() {
	close(r.free)
	for range r.full {
		continue
	}
}
