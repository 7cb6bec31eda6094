// Package source says what the syncer and the search need from a wiki, whatever stands behind it.
//
// A source has three parts. Its [Snapshot] fills an empty graph, its [Feed] says which pages to look at,
// and its [Reader] says what those pages are now. A [Catalog] serves the searches that no index can.
// Every source must pass the suite in package sourcetest.
//
// A page is tracked if it is in a namespace whose pages are children in the graph. Each source is told
// those namespaces when it is made. Each call must be short, and must end when its context does.
// Errors carry a reason from package trouble.
package source

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Source is one wiki. Its parts are used by one goroutine at a time.
type Source struct {
	Snapshot Snapshot
	Reader   Reader
	Feed     Feed
	// RestsUntil, if not nil, returns the time before which the scan and the audit should ask nothing.
	RestsUntil func() time.Time
	// Estimate, if not nil, guesses the size of an import. A stage must be ready for that.
	Estimate func(context.Context) (Size, error)
	// Stage is nil unless the snapshot is a dump.
	Stage Stage
	// IsFrozen says that the wiki is only that dump. The reader then needs the stage too.
	IsFrozen bool
}

// Size is about how much an import reads: the pages that the index keeps, and the links of the tracked ones.
type Size struct {
	Pages, Links int64
	// IsHeld says that the snapshot has all of it in memory until the import ends.
	IsHeld bool
}

// Stage reads a dump to its end, so that the snapshot can serve it. That may take an hour.
type Stage interface {
	// Identity is the same for the same files, and differs once one of them has changed.
	Identity(ctx context.Context) (string, error)
	// Prepare starts the reading if need be, waits a moment, and tells how far it is.
	// Until it is ready, the snapshot has no date, and its calls are not short.
	Prepare(ctx context.Context) (Preparation, error)
	// Close gives up what was read. The next call looks for the files anew.
	Close()
}

// Preparation is how far a [Stage] is.
type Preparation struct {
	IsReady bool
	// BytesRead of the files' Bytes have been read.
	BytesRead, Bytes int64
	// Notes are what the user should know of a dump that is ready.
	Notes []string
}

// Snapshot streams every page and link, for an import. It need not be of one moment,
// since the changes from its date on are replayed afterwards.
type Snapshot interface {
	Scanner
	// Date returns the time from which changes must be replayed. It is zero if the snapshot reads the live wiki.
	Date() time.Time
	// Links begins a reading of all links, after all pages have been scanned. It and its reader get the numbers
	// of categories from the dictionary, which they may use only while they are being called.
	Links(ctx context.Context, categories *wiki.Dictionary) (LinkReader, error)
}

// Scanner lists pages by ascending id.
type Scanner interface {
	// Scan returns about limit pages from the id first on. The range of the last slice ends at the greatest id.
	Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error)
}

// LinkReader reads about limit links of the pages from first on. It returns every link of the ids up to last,
// by ascending member, whether or not those pages exist or are tracked. A link may come twice.
// The links are the caller's to keep. After an error it must not be used again.
type LinkReader func(ctx context.Context, first uint32, limit int) (links []wiki.Link, last uint32, err error)

// Reader tells the present truth about some pages.
type Reader interface {
	Scanner
	// Check proves that the wiki can be read.
	Check(ctx context.Context) error
	// Now reads the wiki's clock, which gives all its times.
	Now(ctx context.Context) (wiki.Time, error)

	// Pages returns the pages that have one of the ids or one of the titles, in no order. A page may come twice.
	Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error)
	// Parents returns the pages, whose ids are ascending, with their categories.
	// Unless a page has changed, its info is just as Scan gives it.
	Parents(ctx context.Context, ids []uint32) (wiki.Parents, error)
	// ParentsFrom returns the parents of the next count pages from the id first on, and the last id that it
	// has covered. That is the greatest id after the last page.
	ParentsFrom(ctx context.Context, first uint32, count int) (_ wiki.Parents, last uint32, _ error)

	// Dependents returns up to limit members or users of the titles, in no order. Fewer means all.
	Dependents(ctx context.Context, _ wiki.Relation, _ []wiki.Title, limit int) ([]wiki.Dependent, error)
	// DependentsAfter returns the next part of a long list of them, with at most limit pages.
	DependentsAfter(
		ctx context.Context, _ wiki.Relation, _ wiki.Title, after wiki.Bookmark, limit int,
	) (wiki.DependentSlice, error)
}

// Feed says which pages to look at. It may name a change twice, but must never pass over one in silence.
type Feed interface {
	// Start returns the cursor for an earlier moment, or for the present if since is nil.
	// The present includes the changes whose links may not be written yet.
	Start(ctx context.Context, since *Since) (Cursor, error)
	// Read returns about limit changes after the cursor. A cursor may be read from again, and after a restart.
	Read(ctx context.Context, after Cursor, limit int) (Batch, error)
}

// Since is a place in a feed as an operator names it: a time, or the number of a change.
type Since struct {
	// Time is zero if AfterID counts.
	Time    time.Time
	AfterID uint64
}

// Batch is what a feed has after a cursor.
type Batch struct {
	Changes []wiki.Change
	// Members has categories whose members may have changed without a change that names them.
	Members []MemberList
	// Next is where to go on once the changes are worked off. More says that further ones are waiting there.
	Next Cursor
	More bool
	// Lost, unless empty, says why changes may be missing. The whole wiki must then be compared anew.
	Lost string
	// AsOf is the moment, on our clock, up to which the changes are complete.
	AsOf time.Time
	// Lag is how far the source is behind the wiki itself.
	Lag wiki.Lag
}

// MemberList is the tracked members of a category, as they were a moment ago.
type MemberList struct {
	Category wiki.Page
	// Members are ascending.
	Members []uint32
}
