package sqldump

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const (
	// maxItem bounds what must be in memory at once: a comment, a table's definition, or a row that is wanted.
	maxItem = 16 << 20
	// short is what a search returns if the data ends too early to tell.
	short = -1
)

// input is a window on the text.
type input struct {
	reader io.Reader
	buffer []byte
	// at is the first byte of buffer that is not used up, and passed counts the bytes before buffer.
	at     int
	passed int64
	// err is why there is no more.
	err error
}

func (in *input) rest() []byte { return in.buffer[in.at:] }

// more reads on, and keeps what is not used up. It reports whether there was more.
func (in *input) more() bool {
	if in.err != nil {
		return false
	}
	kept := in.rest()
	room := in.buffer[:cap(in.buffer)]
	if len(kept) >= maxItem {
		in.err = in.syntax("a row or statement is longer than %d MiB", maxItem>>20)
		return false
	}
	if len(kept) == len(room) {
		room = make([]byte, 2*len(room))
	}
	filled := copy(room, kept)
	for filled < len(room) && in.err == nil {
		var size int
		size, in.err = in.reader.Read(room[filled:])
		filled += size
	}
	in.passed += int64(in.at)
	in.at = 0
	in.buffer = room[:filled]
	return filled > len(kept)
}

// peek returns the rest, which has at least size bytes unless the text ends before.
func (in *input) peek(size int) []byte {
	for len(in.rest()) < size {
		if !in.more() {
			break
		}
	}
	return in.rest()
}

// take uses up one item, whose size measure gives. The bytes are valid until the input is used again.
func (in *input) take(measure func(data []byte) int) ([]byte, error) {
	for {
		size := measure(in.rest())
		if size != short {
			item := in.rest()[:size]
			in.at += size
			return item, nil
		}
		if !in.more() {
			return nil, in.cut()
		}
	}
}

// through uses up the text up to and including a mark.
func (in *input) through(mark string) ([]byte, error) {
	return in.take(func(data []byte) int {
		before, _, found := bytes.Cut(data, []byte(mark))
		if !found {
			return short
		}
		return len(before) + len(mark)
	})
}

// line uses up a line. The last one needs no line feed.
func (in *input) line() ([]byte, error) {
	line, err := in.through("\n")
	if err != nil && in.hasEnded() {
		line = in.rest()
		in.at = len(in.buffer)
		return line, nil
	}
	return line, err
}

// skipSpace returns the next byte that is no space, and leaves it there. It reports whether there is one.
func (in *input) skipSpace() (byte, bool) {
	for {
		for ; in.at < len(in.buffer); in.at++ {
			if !isSpace(in.buffer[in.at]) {
				return in.buffer[in.at], true
			}
		}
		if !in.more() {
			return 0, false
		}
	}
}

func (in *input) hasEnded() bool { return errors.Is(in.err, io.EOF) }

// cut says why there is no more, where more must come.
func (in *input) cut() error {
	if in.hasEnded() {
		return fmt.Errorf("%w in the middle of a statement", ErrTruncated)
	}
	return in.err
}

func (in *input) syntax(format string, args ...any) error {
	return &SyntaxError{Offset: in.passed + int64(in.at), Problem: fmt.Sprintf(format, args...)}
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }
