// Package spool keeps records in a temporary file, and gives them back by ascending id from any id on.
// The records may come in any order. Memory does not grow with their number, but for a small index.
package spool

import (
	"context"
	"encoding/binary"
	"os"
	"sort"
)

const (
	blockSize = 64 << 10
	// headSize is that of a record's id and length.
	headSize = 8
)

// Spool is written by one goroutine. After [Spool.Finish], any number may read it.
type Spool struct {
	dir  string
	file *os.File
	// blocks lie end to end in the file, and hold whole records. pending is the next one.
	blocks  []block
	pending []byte
	size    int64

	lastID     uint32
	isUnsorted bool
}

type block struct {
	offset int64
	size   int
	lastID uint32
}

// New makes an empty spool in a folder.
func New(dir string) (*Spool, error) {
	file, err := os.CreateTemp(dir, "spool-")
	if err != nil {
		return nil, err
	}
	// Where the system lets an open file be removed, not even a kill leaves it behind.
	_ = os.Remove(file.Name())
	return &Spool{dir: dir, file: file}, nil
}

// Close gives the space back.
func (s *Spool) Close() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}

// Add appends a record. Several may have the same id. The bytes are not kept.
func (s *Spool) Add(id uint32, value []byte) error {
	if id < s.lastID {
		s.isUnsorted = true
	}
	s.lastID = id
	s.pending = binary.LittleEndian.AppendUint32(s.pending, id)
	s.pending = binary.LittleEndian.AppendUint32(s.pending, uint32(len(value)))
	s.pending = append(s.pending, value...)
	if len(s.pending) < blockSize {
		return nil
	}
	return s.flush()
}

func (s *Spool) flush() error {
	if len(s.pending) == 0 {
		return nil
	}
	if _, err := s.file.Write(s.pending); err != nil {
		return err
	}
	s.blocks = append(s.blocks, block{offset: s.size, size: len(s.pending), lastID: s.lastID})
	s.size += int64(len(s.pending))
	s.pending = s.pending[:0]
	return nil
}

// Finish ends the writing, and sorts the records if they need it.
func (s *Spool) Finish(ctx context.Context) error { return s.finish(ctx, runBlocks) }

func (s *Spool) finish(ctx context.Context, runBlocks int) error {
	if err := s.flush(); err != nil {
		return err
	}
	if !s.isUnsorted {
		return nil
	}
	return s.sort(ctx, runBlocks)
}

// From returns a cursor at the first record whose id is at least first.
func (s *Spool) From(first uint32) *Cursor {
	cursor := s.cursor(s.blocks)
	cursor.Seek(first)
	return cursor
}

func (s *Spool) cursor(blocks []block) *Cursor {
	cursor := &Cursor{file: s.file, blocks: blocks}
	cursor.Next()
	return cursor
}

// Cursor stands at a record, unless it is no longer Valid.
type Cursor struct {
	Valid bool
	ID    uint32
	// Value is valid until the cursor moves.
	Value []byte
	// Err says why the cursor stopped before the end.
	Err error

	file *os.File
	// blocks are still to be read, and rest is what remains of the one in buffer.
	blocks       []block
	buffer, rest []byte
}

// Next moves to the next record.
func (c *Cursor) Next() {
	c.Valid = len(c.rest) > 0 || c.readBlock()
	if !c.Valid {
		return
	}
	c.ID = binary.LittleEndian.Uint32(c.rest)
	end := headSize + binary.LittleEndian.Uint32(c.rest[4:])
	c.Value = c.rest[headSize:end]
	c.rest = c.rest[end:]
}

// Seek moves on to the first record whose id is at least first. It never moves back.
func (c *Cursor) Seek(first uint32) {
	if len(c.blocks) > 0 && c.blocks[0].lastID < first {
		passed := sort.Search(len(c.blocks), func(i int) bool { return c.blocks[i].lastID >= first })
		c.blocks = c.blocks[passed:]
		c.rest = nil
	}
	for c.Valid && c.ID < first {
		c.Next()
	}
}

func (c *Cursor) readBlock() bool {
	if len(c.blocks) == 0 || c.Err != nil {
		return false
	}
	next := c.blocks[0]
	c.blocks = c.blocks[1:]
	if cap(c.buffer) < next.size {
		c.buffer = make([]byte, next.size+blockSize/8)
	}
	_, c.Err = c.file.ReadAt(c.buffer[:next.size], next.offset)
	if c.Err != nil {
		return false
	}
	c.rest = c.buffer[:next.size]
	return true
}
