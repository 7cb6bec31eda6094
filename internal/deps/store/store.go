// Package store says what the dependency engine keeps, and what it needs from the place that keeps it.
//
// A store is a set of shards. No operation spans two, and the engine relies on no order between
// them. A resource's head, content, queue entries and edges all live on the shard of its id.
package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"
)

const (
	// Format is the version of the keys, tables and values that this release writes.
	Format = 1
	// MaxShards is the width of a [ShardSet].
	MaxShards = 64
)

// ID stands for a URL.
type ID [16]byte

// IDOf returns the first 128 bits of the URL's SHA-256.
func IDOf(url string) ID {
	var short [128]byte // keeps the usual URL off the heap
	sum := sha256.Sum256(append(short[:0], url...))
	return ID(sum[:16])
}

// Shard returns the id's home among so many shards.
func (id ID) Shard(shards int) int { return (int(id[14])<<8 | int(id[15])) % shards }

// CompareIDs orders ids by their bytes.
func CompareIDs(a, b ID) int { return bytes.Compare(a[:], b[:]) }

// Edge says that a resource depends on another. It lives on the dependent's shard,
// so a hub's edges are spread over all of them.
type Edge struct{ Dependency, Dependent ID }

// CompareEdges orders edges by dependency, then by dependent.
func CompareEdges(a, b Edge) int {
	if order := CompareIDs(a.Dependency, b.Dependency); order != 0 {
		return order
	}
	return CompareIDs(a.Dependent, b.Dependent)
}

// Content is what only an update of the resource itself changes.
type Content struct {
	URL, Hash string
	// Dependencies are ascending, without repeats.
	Dependencies []string
	// Cut holds the dependencies that were dropped to break a cycle.
	Cut []string
}

// Row is a resource under lock.
type Row struct {
	ID ID
	// Head is zero if there is no such row. Setting it to zero deletes the row.
	Head Head
	// Content is loaded on request only. The caller may replace it, but not write into its slices.
	// A head that is no longer [Head.Known] loses it.
	Content Content
}

// Tables reads and writes one shard at a time. Reads see all that was committed before they began.
type Tables interface {
	// Heads returns a head for each id, the zero value where there is none.
	Heads(ctx context.Context, shard int, ids []ID) ([]Head, error)
	// Contents does the same for contents.
	Contents(ctx context.Context, shard int, ids []ID) ([]Content, error)
	// Dependents returns, for each edge, the next dependents of the same dependency, ascending.
	Dependents(ctx context.Context, shard int, after []Edge, limitEach int) ([][]ID, error)
	// Queue returns the entries of a queue that follow one.
	Queue(ctx context.Context, shard int, after Entry, limit int) ([]Entry, error)
	// IDs returns the next ids that have a content, ascending.
	IDs(ctx context.Context, shard int, after ID, limit int) ([]ID, error)
	// Counts returns the shard's totals.
	Counts(ctx context.Context, shard int) (Counts, error)
	// Change locks the rows of distinct ids, has edit change them, and writes the difference atomically,
	// with their edges, queue entries and counts. It may call edit again, with fresh rows.
	Change(ctx context.Context, shard int, ids []ID, withContents bool, edit func(rows []Row)) error
}

// Store is safe for concurrent use.
type Store interface {
	Shards() int
	// Use runs work, which may use different shards at the same time. Every change that succeeded
	// is durable if Use returns nil. A store may run one work at a time, so each must be short.
	// It may read the contents of the expected ids ahead, while it waits.
	Use(ctx context.Context, work func(Tables) error, expected ...ID) error
	Close() error
}

// Filler is a store that can be loaded in bulk, before any engine uses it.
type Filler interface {
	// Fill writes new, clean rows, and edges, as they are. It is fastest if both ascend from call to call.
	// The caller answers for their agreement in the end.
	Fill(ctx context.Context, rows []*Row, edges []Edge) error
}

// Difference is what a store must write after an edit.
type Difference struct {
	// Heads and Contents are the indexes of the rows where they differ.
	Heads, Contents []int
	Added, Dropped  []Edge
	Counts          Counts
}

// Edit runs edit on rows, and returns them as they were too, with the difference.
func Edit(rows []Row, edit func([]Row)) (before []Row, d Difference) {
	before = slices.Clone(rows)
	edit(rows)
	for i := range rows {
		old, row := &before[i], &rows[i]
		if old.Head != row.Head {
			d.Heads = append(d.Heads, i)
			d.Counts.count(&old.Head, -1)
			d.Counts.count(&row.Head, 1)
		}
		if !row.Head.Known {
			row.Content = Content{}
		}
		if old.Content.equal(&row.Content) {
			continue
		}
		d.Contents = append(d.Contents, i)
		for _, url := range Without(row.Content.Dependencies, old.Content.Dependencies) {
			d.Added = append(d.Added, Edge{IDOf(url), row.ID})
		}
		for _, url := range Without(old.Content.Dependencies, row.Content.Dependencies) {
			d.Dropped = append(d.Dropped, Edge{IDOf(url), row.ID})
		}
	}
	d.Counts[Edges] = int64(len(d.Added) - len(d.Dropped))
	return before, d
}

func (c *Content) equal(other *Content) bool {
	return c.URL == other.URL && c.Hash == other.Hash && slices.Equal(c.Dependencies, other.Dependencies) && slices.Equal(c.Cut, other.Cut)
}

// Without returns the members of one ascending list that another lacks. The result may be the list itself.
func Without(list, others []string) (rest []string) {
	if len(others) == 0 {
		return list
	}
	for _, url := range list {
		for len(others) > 0 && others[0] < url {
			others = others[1:]
		}
		if len(others) == 0 || others[0] != url {
			rest = append(rest, url)
		}
	}
	return rest
}

// The indexes of [Counts]. They are stored.
const (
	Resources = iota
	Edges
	Dirty
	Leased
	Parked
	Pending
	countKinds
)

// Counts are totals, or a change to them.
type Counts [countKinds]int64

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	for i, n := range other {
		c[i] += n
	}
}

func (c *Counts) count(h *Head, sign int64) {
	for i, counts := range [countKinds]bool{
		Resources: h.Known, Dirty: h.Dirty, Leased: h.Claim.Lease != 0, Parked: h.Claim.Parked, Pending: h.Task.At != 0,
	} {
		if counts {
			c[i] += sign
		}
	}
}
