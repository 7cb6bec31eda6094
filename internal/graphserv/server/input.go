package server

import (
	"bytes"
	"fmt"
	"io"
	"slices"
)

// MaxLine is the greatest length of a line, in bytes with its ending.
const MaxLine = 64 << 10

const blanks = " \t"

var errLongLine = fmt.Errorf("the line is longer than %d bytes", MaxLine)

// input splits a stream into lines. Its buffer starts small, and grows when a read fills it.
type input struct {
	source io.Reader
	buffer []byte
	unread []byte // part of buffer
	lines  int64  // read so far
	filled bool   // the last read took all the room there was
}

// line returns the next line, valid until the next call, without CRs and outer blanks.
// A last line without an ending is dropped: it may be a command cut short.
// After errLongLine, the line is still unread.
func (in *input) line() ([]byte, error) {
	searched := 0
	for {
		if i := bytes.IndexByte(in.unread[searched:], '\n'); i >= 0 {
			end := searched + i
			line := in.unread[:end]
			in.unread = in.unread[end+1:]
			in.lines++
			line = slices.DeleteFunc(line, func(c byte) bool { return c == '\r' })
			return bytes.Trim(line, blanks), nil
		}
		searched = len(in.unread)
		if searched == MaxLine {
			return nil, errLongLine
		}
		if err := in.fill(); err != nil {
			return nil, err
		}
	}
}

// skipLine discards a line of any length, and returns its last byte that is not blank, or 0 for a blank line.
func (in *input) skipLine() (last byte, err error) {
	for {
		part, rest, ended := bytes.Cut(in.unread, []byte{'\n'})
		in.unread = rest
		part = bytes.TrimRight(part, blanks+"\r")
		if len(part) > 0 {
			last = max(part[len(part)-1], 1) // A NUL must not pass for a blank line.
		}
		if ended {
			in.lines++
			return last, nil
		}
		if err := in.fill(); err != nil {
			return 0, err
		}
	}
}

// skipDataSet discards lines up to a blank one.
func (in *input) skipDataSet() error {
	for {
		last, err := in.skipLine()
		if err != nil {
			return err
		}
		if last == 0 {
			return nil
		}
	}
}

// fill moves what is unread to the front of the buffer, and reads at least one more byte.
func (in *input) fill() error {
	if in.buffer == nil || (in.filled && len(in.buffer) < MaxLine) {
		in.buffer = make([]byte, max(4*len(in.buffer), 1<<10))
	}
	kept := copy(in.buffer, in.unread)
	n, err := io.ReadAtLeast(in.source, in.buffer[kept:], 1)
	in.unread = in.buffer[:kept+n]
	in.filled = len(in.unread) == len(in.buffer)
	return err
}

// peek returns the next byte without taking it.
func (in *input) peek() (byte, error) {
	if len(in.unread) == 0 {
		if err := in.fill(); err != nil {
			return 0, err
		}
	}
	return in.unread[0], nil
}
