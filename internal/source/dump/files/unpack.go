package files

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	// sniffSize is enough to tell what a file is.
	sniffSize = 512
	readSize  = 64 << 10

	xmlRemedy = "those hold the texts of pages, but not their categories; " +
		"take the SQL dumps of the tables page, categorylinks and linktarget, or read the wiki by its url"
)

// archives begin the packed formats that we do not read: zip, 7z, xz and zstd.
var archives = []string{"PK\x03\x04", "7z\xBC\xAF", "\xFD7zXZ", "\x28\xB5\x2F\xFD"}

// unpack goes by a file's first bytes, not by its name.
func unpack(raw io.Reader, name string) (io.Reader, error) {
	packed := bufio.NewReaderSize(raw, readSize)
	start, err := packed.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	var unpacker io.Reader
	switch {
	case bytes.HasPrefix(start, []byte("\x1F\x8B")):
		unpacker, err = gzip.NewReader(packed)
		if err != nil {
			return nil, explainDamage(err, name)
		}
	case bytes.HasPrefix(start, []byte("BZh")):
		unpacker = bzip2.NewReader(packed)
	default:
		return packed, refuseForeign(start, name)
	}

	text := bufio.NewReaderSize(damageReader{reader: unpacker, name: name}, sniffSize)
	start, err = text.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return text, refuseForeign(start, name)
}

// refuseForeign names the kinds of files that people take for SQL dumps.
func refuseForeign(start []byte, name string) error {
	const tarMark, tarMarkAt = "ustar", 257
	isArchive := bytes.HasPrefix(start[min(len(start), tarMarkAt):], []byte(tarMark))
	for _, mark := range archives {
		isArchive = isArchive || bytes.HasPrefix(start, []byte(mark))
	}
	start = bytes.TrimLeft(start, "\uFEFF \t\r\n")
	isMarkup := bytes.HasPrefix(start, []byte("<"))
	switch {
	case len(start) == 0:
		return unusable("%s is empty; download or dump it again", name)
	case isArchive:
		return unusable("%s is an archive; unpack it first, since only gzip and bzip2 are read as they are", name)
	case isMarkup && bytes.Contains(start, []byte("<mediawiki")):
		return unusable("%s is an XML dump; %s", name, xmlRemedy)
	case isMarkup:
		return unusable("%s is a web page or XML, not an SQL dump; download or dump it again", name)
	case bytes.HasPrefix(start, []byte("PGDMP")), bytes.Contains(start, []byte("-- PostgreSQL database dump")):
		return unusable("%s is a dump of PostgreSQL; restore it, and let wikisync read that database", name)
	case bytes.HasPrefix(start, []byte("SQLite format")):
		return unusable("%s is an SQLite database, not a dump; let wikisync read it as a database", name)
	default:
		return nil
	}
}

// damageReader explains the errors of an unpacker.
type damageReader struct {
	reader io.Reader
	name   string
}

func (d damageReader) Read(buffer []byte) (int, error) {
	size, err := d.reader.Read(buffer)
	if err != nil && !errors.Is(err, io.EOF) {
		err = explainDamage(err, d.name)
	}
	return size, err
}

func explainDamage(err error, name string) error {
	switch {
	case trouble.Reason(err) != trouble.Other:
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return unusable("%s is truncated; download or dump it again", name)
	default:
		return unusable("%s is damaged: %w; download or dump it again", name, err)
	}
}
