package syncer

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
)

// Options describe the sync of one wiki.
type Options struct {
	Key    state.Key
	Source source.Source
	Graph  Graph
	Store  *state.Store
	// Index is the wiki's. It may be nil for a worker that only changes the record.
	Index *index.Index
	// Owner names this daemon to others that want the graph: its host and state folder.
	Owner string
	// Namespaces are those that the source tracks; nil means all.
	Namespaces  []int
	CreateGraph bool

	// PassDelay grows up to IdleDelay while the wiki is idle and its farm is big.
	PassDelay, IdleDelay time.Duration
	// Farm is shared by all wikis of the daemon.
	Farm *Farm
	// ScanPeriod and AuditPeriod are 0 if switched off.
	ScanPeriod, AuditPeriod time.Duration
	// Budget is shared by the wikis on a database host, and paces scan and audit.
	Budget *Budget
	// WikiDelay is the least time between the start of this wiki's pass and that of any other in the farm.
	WikiDelay time.Duration

	Mode Mode
	// Since, if not nil, moves the cursor for the first pass.
	Since *Since
	// DataFile, if not nil, has an import load all arcs from the file that it writes.
	// For a trial, it writes one without arcs. The caller removes the files.
	DataFile func(_ context.Context, trial bool) (path string, _ error)
	// Admit, if not nil, is asked before an import changes anything, and may refuse it.
	Admit func(context.Context) error
	// Sizes is zero for [DefaultSizes].
	Sizes Sizes
}

// Mode says who wants the work done, and so how far it goes.
type Mode int

const (
	// Continuous does whatever is needed, for ever.
	Continuous Mode = iota
	// Once catches up only after the import, the pass, and any scan or audit that is due.
	Once
	// ImportOnly imports even if the graph is sound.
	ImportOnly
	// UpdateOnly makes one pass and never imports. With Since, it leaves repairs for later too.
	UpdateOnly
	// RepairNow does the owed repairs even while the replica lags.
	RepairNow
)

// Since is where an operator wants a pass to start: after a change with a number, or at a time.
// It is used up by the first pass that is saved, also across restarts of the wiki's actor.
type Since struct {
	// Time is zero if AfterID counts.
	Time    time.Time `json:"time"`
	AfterID uint64    `json:"after_id"`

	used bool
}

func (s *Since) pending() bool { return s != nil && !s.used }

// Sizes bound the pieces of work. They change how long a step takes, never its result.
type Sizes struct {
	// Changes is the changes that one step asks the feed for.
	Changes int
	// Pages is the pages in one query for parents.
	Pages int
	// Dependents is the pages that one step looks at on behalf of other pages.
	Dependents int
	// Scan is the pages in a slice of the scan.
	Scan int
	// Load is the links in a slice of an import, and the pages in a slice of a new index.
	Load int
	// LoadsInStep is how many such slices of links one step does, overlapping. 0 counts as 1.
	LoadsInStep int
	// Guarded is the size above which a graph is protected from losing half of its arcs.
	Guarded int64
}

// DefaultSizes keep a step to some tens of milliseconds.
var DefaultSizes = Sizes{
	Changes:    2000,
	Pages:      2000,
	Dependents: 4000,
	Scan:       10_000,
	Load:       100_000,
	Guarded:    10_000,
}
