// Package dump is the source that reads SQL dumps: Wikimedia's files for each table, on the disk or at their
// address, or an operator's own dump of a whole wiki.
//
// A dump is first read to its end, in the background, and the few columns that matter are kept in temporary
// files. Only then is it served. So its tables and rows may come in any order, an import can go on from any id,
// and a dump that turns out to be bad has not touched the graph.
package dump

import (
	"context"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/dump/files"
)

const (
	// patience is how long Prepare waits.
	patience = 250 * time.Millisecond
	// downloadAgainAfter keeps a bad file on a server from being fetched over and over.
	downloadAgainAfter = time.Hour
)

// Options say which dump to read, and how.
type Options struct {
	// Place is a folder, one file with all tables, or the address of a dump run.
	Place string
	// Dir is a folder of this dump's own, for downloads and temporary files. It is made when it is needed.
	Dir string
	// UserAgent is sent with each request, unless it is empty.
	UserAgent string
	// Namespaces are those whose pages are tracked, or nil for all.
	Namespaces []int
	// Database and TablePrefix, unless empty, choose one wiki from a file that holds several.
	Database, TablePrefix string
}

// Dump is a [source.Snapshot] and its [source.Stage]. It is safe for concurrent use.
type Dump struct {
	options Options

	mutex sync.Mutex
	// set is nil until the files are found, and load until they are being read.
	set  *files.Set
	load *load
	// refused is the last load that found its files unusable.
	refused *load
}

// load is one reading of the files.
type load struct {
	set    *files.Set
	cancel context.CancelFunc
	done   chan struct{}

	// These are set when it is done.
	contents *contents
	err      error
	ended    time.Time
}

// New touches nothing yet.
func New(options Options) *Dump { return &Dump{options: options} }

// Description is what is known of a dump without reading its tables.
type Description struct {
	// Identity is the same for the same files, and differs once one of them has changed.
	Identity string
	// Wiki is the name of the wiki's database, or empty if the files do not tell it.
	Wiki string
	// SiteInfo is the wiki's reply to meta=siteinfo, in either format, or nil.
	SiteInfo []byte
	// Files names what will be read, and Size is their sum in bytes.
	Files []string
	Size  int64
}

// Describe finds the files. They stay the same ones until the dump is closed, or fails.
func (d *Dump) Describe(ctx context.Context) (Description, error) {
	set, err := d.find(ctx)
	if err != nil {
		return Description{}, err
	}
	description := Description{Identity: set.Identity(), Wiki: set.Wiki, SiteInfo: set.SiteInfo}
	for _, file := range set.Files {
		description.Files = append(description.Files, file.Name)
		description.Size += file.Size
	}
	return description, nil
}

func (d *Dump) find(ctx context.Context) (*files.Set, error) {
	d.mutex.Lock()
	set := d.set
	d.mutex.Unlock()
	if set != nil {
		return set, nil
	}
	set, err := files.Find(ctx, files.Options{
		Place:     d.options.Place,
		Dir:       d.options.Dir,
		UserAgent: d.options.UserAgent,
	})
	if err != nil {
		return nil, err
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.set == nil {
		d.set = set
	}
	return d.set, nil
}

// Identity implements [source.Stage].
func (d *Dump) Identity(ctx context.Context) (string, error) {
	description, err := d.Describe(ctx)
	return description.Identity, err
}

// Prepare implements [source.Stage].
func (d *Dump) Prepare(ctx context.Context) (source.Preparation, error) {
	ready, err := d.await(ctx, time.After(patience))
	preparation := source.Preparation{IsReady: ready != nil, Notes: d.Report().Notes}
	preparation.BytesRead, preparation.Bytes = d.progress()
	return preparation, err
}

// ready waits until the dump has been read.
func (d *Dump) ready(ctx context.Context) (*contents, error) { return d.await(ctx, nil) }

func (d *Dump) await(ctx context.Context, timeout <-chan time.Time) (*contents, error) {
	set, err := d.find(ctx)
	if err != nil {
		return nil, err
	}
	current := d.begin(set)
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-timeout:
		return nil, nil
	case <-current.done:
	}
	if current.err != nil {
		d.forget(current)
	}
	return current.contents, current.err
}

// begin returns the reading that is under way, or starts one. Files that were refused are not read again.
func (d *Dump) begin(set *files.Set) *load {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.load != nil {
		return d.load
	}
	if d.refused != nil && d.refused.set.Equal(set) {
		if !set.IsRemote || time.Since(d.refused.ended) < downloadAgainAfter {
			return d.refused
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	started := &load{set: set, cancel: cancel, done: make(chan struct{})}
	d.load = started
	go func() {
		defer close(started.done)
		defer cancel()
		started.contents, started.err = readAll(ctx, set, d.options)
		started.ended = time.Now()
	}()
	return started
}

// forget lets the next call look for the files anew, since they may have been put right.
func (d *Dump) forget(failed *load) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.load == failed || d.load == nil {
		d.set = nil
		d.load = nil
	}
	reason := trouble.Reason(failed.err)
	if reason == trouble.DumpUnusable || reason == trouble.SchemaUnknown {
		d.refused = failed
	}
}

// progress returns how many of the files' bytes have been read. Both numbers are 0 before the reading.
func (d *Dump) progress() (read, total int64) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.load == nil {
		return 0, 0
	}
	for _, file := range d.load.set.Files {
		read += file.BytesRead()
		total += file.Size
	}
	return read, total
}

// Report is what the reading of a dump has found out.
type Report struct {
	// Date is when the dump was made. ReplayFrom is safely before its first table was read from the wiki.
	Date, ReplayFrom time.Time
	// Pages and Links count the rows of those tables.
	Pages, Links int64
	// WithoutMember counts the links whose page is not in the dump, and WithoutTarget those whose category
	// is not in linktarget. Both are left out.
	WithoutMember, WithoutTarget int64
	// Notes are sentences for the user.
	Notes []string
}

// Report is zero until the dump is ready.
func (d *Dump) Report() Report {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.load == nil {
		return Report{}
	}
	select {
	case <-d.load.done:
		if d.load.err == nil {
			return d.load.contents.report
		}
	default:
	}
	return Report{}
}

// Close ends the reading, and gives up its memory and temporary files. Downloads stay.
// The dump may be used again, and then looks for its files anew.
func (d *Dump) Close() {
	d.mutex.Lock()
	ending := d.load
	d.set = nil
	d.load = nil
	d.mutex.Unlock()
	if ending == nil {
		return
	}
	ending.cancel()
	<-ending.done
	if ending.contents != nil {
		ending.contents.close()
	}
}
