package bigwiki

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// Name is the wiki's, as its files give it.
const Name = "bigwiki"

const (
	// idsPerPart is how many ids are written and packed by themselves. A gzip file may consist of such parts.
	idsPerPart = 100_000
	// statementSize is that from which mariadb-dump begins another INSERT.
	statementSize = 1 << 20

	opening = "/*M!999999\\- enable the sandbox mode */\n-- MariaDB dump 10.19\n--\n" +
		"-- Host: localhost    Database: " + Name + "\n/*!40101 SET NAMES utf8mb4 */;\n\n"
	closing = "\n-- Dump completed on 2026-03-01  9:00:00\n"
)

// Files returns the paths of the dump's files in a folder.
func Files(dir string) (paths []string) {
	for _, t := range tables {
		paths = append(paths, t.path(dir))
	}
	return paths
}

func (t table) path(dir string) string { return filepath.Join(dir, Name+"-20260301-"+t.name+".sql.gz") }

// Dump writes a gzipped file for each table into a folder, on all cores. It leaves those that are there already.
func (w *Wiki) Dump(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for _, t := range tables {
		path := t.path(dir)
		if _, err := os.Stat(path); err == nil {
			continue
		}
		file, err := os.Create(path + ".part")
		if err != nil {
			return err
		}
		if err := errors.Join(w.dumpTable(file, t), file.Close()); err != nil {
			return err
		}
		if err := os.Rename(file.Name(), path); err != nil {
			return err
		}
	}
	return nil
}

func (w *Wiki) dumpTable(file *os.File, t table) error {
	writers := make([]*partWriter, runtime.GOMAXPROCS(0))
	for i := range writers {
		writers[i] = &partWriter{wiki: w, table: t, packer: gzip.NewWriter(nil)}
	}
	for first := uint32(1); first <= w.LastID; {
		var writing sync.WaitGroup
		for _, p := range writers {
			start := first
			writing.Go(func() { p.write(start) })
			first += idsPerPart
		}
		writing.Wait()
		for _, p := range writers {
			if _, err := p.packed.WriteTo(file); err != nil {
				return err
			}
		}
	}
	return nil
}

// partWriter writes a part of a table into memory, which cannot fail.
type partWriter struct {
	wiki   *Wiki
	table  table
	packer *gzip.Writer
	packed bytes.Buffer
	// statement is the INSERT so far.
	statement []byte

	// These are kept for their memory.
	title, sortKey, titles []byte
	parents                [][]byte
}

func (p *partWriter) write(first uint32) {
	if first > p.wiki.LastID {
		return
	}
	last := min(first+idsPerPart-1, p.wiki.LastID)
	p.packer.Reset(&p.packed)
	if first == 1 {
		_, _ = fmt.Fprintf(p.packer, "%sCREATE TABLE `%s` (%s\n) ENGINE=InnoDB DEFAULT CHARSET=binary;\n",
			opening, p.table.name, p.table.columns)
	}
	var page Page
	for id := first; id <= last; id++ {
		if p.wiki.Page(id, &page) {
			p.table.addRows(p, &page)
		}
		if len(p.statement) >= statementSize {
			p.endStatement()
		}
	}
	p.endStatement()
	if last == p.wiki.LastID {
		_, _ = p.packer.Write([]byte(closing))
	}
	_ = p.packer.Close()
}

func (p *partWriter) endStatement() {
	if len(p.statement) > 0 {
		p.raw(";\n")
		_, _ = p.packer.Write(p.statement)
		p.statement = p.statement[:0]
	}
}
