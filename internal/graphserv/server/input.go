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
	for searched := 0; ; {
		if i := bytes.IndexByte(in.unread[searched:], '\n'); i >= 0 {
			line := in.unread[:searched+i]
			in.unread = in.unread[searched+i+1:]
			in.lines++
			return bytes.Trim(slices.DeleteFunc(line, func(c byte) bool { return c == '\r' }), blanks), nil
		}
		if searched = len(in.unread); searched == MaxLine {
			return nil, errLongLine
		}
		if err := in.fill(); err != nil {
			return nil, err
		}
	}
}

// skipLine discards a line of any length, and returns its last byte that is not blank, or 0.
func (in *input) skipLine() (last byte, err error) {
	for {
		part, rest, ended := bytes.Cut(in.unread, []byte{'\n'})
		if part = bytes.TrimRight(part, blanks+"\r"); len(part) > 0 {
			last = max(part[len(part)-1], 1)
		}
		if in.unread = rest; ended {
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
		if last, err := in.skipLine(); last == 0 {
			return err
		}
	}
}

func (in *input) fill() error {
	if in.buffer == nil || in.filled && len(in.buffer) < MaxLine {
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
