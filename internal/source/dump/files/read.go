package files

import (
	"context"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"strings"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// Read gives the unpacked text to use, which must read it to its end. The next part is unpacked meanwhile.
// The text can be trusted only if Read returns nil, since the checksum is known last.
func (f *File) Read(ctx context.Context, use func(io.Reader) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	opened, err := f.open(ctx)
	if err != nil {
		return err
	}
	f.read.Store(0)
	raw := &meter{ctx: ctx, file: f, reader: opened, hash: f.checksum.newHash()}
	err = f.unpackFor(raw, cancel, use)
	_ = opened.Close()
	if trouble.Reason(err) == trouble.DumpUnusable && f.discard != nil {
		f.discard()
	}
	return err
}

func (f *File) unpackFor(raw io.Reader, interrupt func(), use func(io.Reader) error) error {
	text, err := unpack(raw, f.Name)
	if err != nil {
		return err
	}
	ahead := readAhead(text)
	defer ahead.stop()
	// The reading ahead may be waiting for a server.
	defer interrupt()
	return use(ahead)
}

// meter counts and sums a file's bytes as they are stored. It ends in an error if their sum is wrong.
type meter struct {
	ctx    context.Context
	file   *File
	reader io.Reader
	hash   hash.Hash
}

func (m *meter) Read(buffer []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	size, err := m.reader.Read(buffer)
	m.file.read.Add(int64(size))
	if m.hash != nil {
		m.hash.Write(buffer[:size])
	}
	switch {
	case errors.Is(err, io.EOF):
		return size, m.end()
	case err != nil && trouble.Reason(err) == trouble.Other:
		return size, unreachable("cannot read %s: %w", m.file.Name, err)
	default:
		return size, err
	}
}

func (m *meter) end() error {
	if m.hash == nil {
		return io.EOF
	}
	sum := hex.EncodeToString(m.hash.Sum(nil))
	if strings.EqualFold(sum, string(m.file.checksum)) {
		return io.EOF
	}
	return unusable("%s has a wrong checksum: %s, where its dump run lists %s; download it again, "+
		"from another mirror if this repeats", m.file.Name, sum, m.file.checksum)
}
