// Package files finds the files of one dump of one wiki, on the disk or at an address, and reads them:
// downloaded, checked against their checksums, and unpacked.
package files

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// The tables that are read.
const (
	CategoryLinks = "categorylinks"
	Page          = "page"
	LinkTarget    = "linktarget"
	PageProps     = "page_props"
	Redirect      = "redirect"
)

// Tables lists them with the largest first, which is the order in which their files are read.
var Tables = []string{CategoryLinks, Page, LinkTarget, PageProps, Redirect}

// maxSmallFile bounds the files that are read whole: the status, listings, checksums and the siteinfo.
const maxSmallFile = 16 << 20

// Options say where a dump is.
type Options struct {
	// Place is a folder, a file, or the address of a dump run.
	Place string
	// Dir is a folder of this dump's own, which keeps the downloads.
	Dir string
	// UserAgent is sent with each request, unless it is empty.
	UserAgent string
}

// Set is the files of one dump.
type Set struct {
	// Files are in the order of [Tables].
	Files []*File
	// Wiki is the name of the wiki's database, or empty if the files do not tell it.
	Wiki string
	// Day is when the dump run began, or zero if the names of the files do not tell it.
	Day time.Time
	// SiteInfo is the wiki's reply to meta=siteinfo, in either format, or nil.
	SiteInfo []byte
	// Ignored names the files in the same folder that have such tables too, but belong to another dump.
	Ignored []string
	// IsRemote says that the files are downloaded.
	IsRemote bool
}

// File is one file of a dump.
type File struct {
	Name string
	// Table is the one that its name promises. It is empty for a file with all tables.
	Table string
	Size  int64

	// version changes when the contents do.
	version  string
	checksum checksum
	open     func(ctx context.Context) (io.ReadCloser, error)
	// discard, if not nil, forgets a download that has proved wrong.
	discard func()
	read    atomic.Int64
}

// BytesRead returns how much of Size has been read. It may be called at any time.
func (f *File) BytesRead() int64 { return f.read.Load() }

// Skip counts the file as read.
func (f *File) Skip() { f.read.Store(f.Size) }

// IsAddress reports whether a place is on the web.
func IsAddress(place string) bool {
	return strings.HasPrefix(place, "http://") || strings.HasPrefix(place, "https://")
}

// Find lists the files of a dump. It reads only a few small ones.
func Find(ctx context.Context, options Options) (*Set, error) {
	if IsAddress(options.Place) {
		return findRun(ctx, options)
	}
	return findLocal(ctx, options.Place)
}

// Identity is the same for the same files, and differs once one of them has changed.
func (s *Set) Identity() string {
	hash := sha256.New()
	for _, file := range s.Files {
		fmt.Fprintf(hash, "%q %d %q\n", file.Name, file.Size, file.version)
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

// Equal reports whether two sets have the same files, and expect the same checksums of them.
func (s *Set) Equal(other *Set) bool {
	sameSum := func(a, b *File) bool { return a.checksum == b.checksum }
	return s.Identity() == other.Identity() && slices.EqualFunc(s.Files, other.Files, sameSum)
}

// readAll returns the unpacked contents of a small file.
func (f *File) readAll(ctx context.Context) (text []byte, err error) {
	err = f.Read(ctx, func(reader io.Reader) error {
		text, err = readSmall(reader, f.Name)
		return err
	})
	return text, err
}

func readSmall(reader io.Reader, name string) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(reader, maxSmallFile+1))
	if len(text) > maxSmallFile {
		return nil, unusable("%s is longer than %d MiB; check that it belongs to a dump", name, maxSmallFile>>20)
	}
	return text, err
}

func unusable(format string, args ...any) error {
	return trouble.Errorf(trouble.DumpUnusable, format, args...)
}

func unreachable(format string, args ...any) error {
	return trouble.Errorf(trouble.DumpUnreachable, format, args...)
}
