package state

import (
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Progress is how far the sync of a wiki has come. The zero value is a wiki never synced.
type Progress struct {
	// Generation and Serial are those of the stamp last seen on the graph, Arcs its size then.
	Generation string `json:"generation"`
	Serial     uint64 `json:"serial"`
	Arcs       int64  `json:"arcs"`

	Cursor source.Cursor `json:"cursor"`
	// Rechecks and Fanouts count the pending work. The Txn keeps them right.
	Rechecks int64 `json:"rechecks"`
	Fanouts  int64 `json:"fanouts"`
	// Changes counts the log rows worked off since the import, and ArcsChanged the arcs added or removed.
	Changes     int64 `json:"changes"`
	ArcsChanged int64 `json:"arcs_changed"`

	Import Import     `json:"import,omitzero"`
	Dump   Dump       `json:"dump,omitzero"`
	Index  Index      `json:"index,omitzero"`
	Build  IndexBuild `json:"index_build,omitzero"`
	// Copied says that the build of an index has all pages, and has gone on to their links.
	Copied bool  `json:"copied"`
	Scan   Sweep `json:"scan,omitzero"`
	Audit  Sweep `json:"audit,omitzero"`
	// Repairs is how many audits are owed at full speed: the running one, and at most one more.
	Repairs int   `json:"repairs,omitempty"`
	Tally   Tally `json:"tally,omitzero"`
	Guard   Guard `json:"guard,omitzero"`

	// TakeOver lets the next look at the graph take it from another wiki or daemon.
	TakeOver bool `json:"seize,omitempty"`

	Freshness Freshness `json:"freshness,omitzero"`
}

// Import is an import under way. It first copies the page table, then loads the arcs.
type Import struct {
	Running bool `json:"running"`
	// Cleared says that the graph has been made ready for the arcs.
	Cleared bool `json:"cleared"`
	// Committed says that the graph has all arcs, and that only the index is still being finished.
	Committed bool `json:"committed,omitempty"`
	// Done is the last child whose arcs are loaded.
	Done uint32 `json:"done"`
	Arcs int64  `json:"arcs"`
	// Pages of TotalPages have had their arcs loaded.
	Pages      int64 `json:"pages"`
	TotalPages int64 `json:"total_pages"`
	// Listed pages, of about Expected, have been read by a source that must list all before it gives any.
	// Left is about how long the rest will take. Each is 0 if unknown.
	Listed   int64         `json:"listed,omitempty"`
	Expected int64         `json:"expected,omitempty"`
	Left     time.Duration `json:"left,omitempty"`
}

// Dump is zero unless the wiki was imported from a dump, or one is being read for it.
type Dump struct {
	// Identity stands for the files that were imported, and Notes are what the user should know of them.
	Identity string   `json:"identity"`
	Notes    []string `json:"notes,omitempty"`
	// IsFrozen says that the wiki is only that dump.
	IsFrozen bool `json:"frozen,omitempty"`
	// Replaying says that the changes since the dump are still being worked off.
	Replaying bool `json:"replaying,omitempty"`
	// BytesRead of Bytes have been read. Both are 0 unless a dump is being read.
	BytesRead int64 `json:"bytes_read,omitempty"`
	Bytes     int64 `json:"bytes,omitempty"`
}

// Sweep is a walk over all pages by ascending id: the scan or the audit.
type Sweep struct {
	Running bool `json:"running"`
	// Done is the last id that the running sweep has covered, and Repaired the arcs it has put right.
	Done     uint32    `json:"done"`
	Repaired int64     `json:"repaired"`
	Started  time.Time `json:"started,omitzero"`
	// Finished and LastRepaired describe the last complete sweep.
	Finished      time.Time `json:"finished,omitzero"`
	LastRepaired  int64     `json:"last_repaired"`
	TotalRepaired int64     `json:"total_repaired"`
	// Lacks is what the wiki could not tell at some time since the start.
	Lacks wiki.Facts `json:"lacks,omitempty"`
}

// Tally lets an audit account for every arc on a server that cannot list them all.
type Tally struct {
	// Seen counts the arcs into the ids that the running audit has covered.
	Seen int64 `json:"seen"`
	// Unsure says that a write was cut short, so that Seen may be off.
	Unsure bool `json:"unsure"`
	// Sought is how many more the graph had when the search for them began, or 0 before that.
	Sought int64 `json:"sought"`
	// Greatest is the greatest page id met.
	Greatest uint32 `json:"greatest"`
}

// Guard protects a graph from a source that has suddenly lost its links.
type Guard struct {
	// Peak is the graph's greatest size since PeakAt.
	Peak   int64     `json:"peak"`
	PeakAt time.Time `json:"peak_at,omitzero"`
	// Floor is the size to which the graph may shrink before the source's arcs are counted.
	Floor int64 `json:"floor"`
	// Waived switches the guard off until the owed repairs are done.
	Waived bool `json:"waived"`
}

// Freshness changes on every pass, so a change to it alone is not written at once.
type Freshness struct {
	// AsOf is the moment up to which the graph holds every logged change.
	AsOf       time.Time     `json:"as_of,omitzero"`
	ReplicaLag time.Duration `json:"replica_lag"`
	// LagUnknown says that the database is a replica which may be further behind.
	LagUnknown bool `json:"lag_unknown,omitempty"`
}
