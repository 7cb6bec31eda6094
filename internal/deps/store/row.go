package store

import "slices"

// Row is a resource under lock.
type Row struct {
	ID ID
	// Head is zero if there is no such row. Setting it to zero deletes the row.
	Head Head
	// Content is loaded on request only. The caller may replace it, but not write into its slices.
	// A head that is no longer [Head.Known] loses it.
	Content Content
}

// Content is what only an update of the resource itself changes.
type Content struct {
	URL, Hash string
	// Dependencies are ascending, without repeats.
	Dependencies []string
	// Cut holds the dependencies that were dropped to break a cycle.
	Cut []string
}

func (c *Content) equal(other *Content) bool {
	return c.URL == other.URL &&
		c.Hash == other.Hash &&
		slices.Equal(c.Dependencies, other.Dependencies) &&
		slices.Equal(c.Cut, other.Cut)
}

// Head is the small part of a resource, which others read and mark. Times are nanoseconds since 1970.
type Head struct {
	// Known is false for a placeholder, which is the row of a URL that is only named as a dependency.
	Known bool
	// Dirty may be true in error, and false in error only while a task is pending, here or on a dependency.
	Dirty bool
	// Timestamp orders the updates. The resource is dirty if a dependency's Changed is after its AsOf.
	Timestamp, AsOf, Changed int64
	// Rank is above the ranks of all dependencies, unless the task asks for a check. No cycle can obey that.
	Rank int64
	// DependentShards holds at least the shards with an edge to this resource, but for those that
	// a task has yet to add.
	DependentShards ShardSet

	Claim Claim
	Task  Task
}

// AllDependentShards returns all shards that may hold dependents, with those that only the task knows of.
func (h *Head) AllDependentShards() ShardSet {
	return h.DependentShards | h.Task.Scan.Left | h.Task.Scan.Again
}

// Claim holds a dirty resource's lease, and how the attempts to rebuild it have gone.
type Claim struct {
	// Lease is 0 unless a worker holds the resource.
	Lease uint64
	// Until is the end of the lease, or of the delay after a failure.
	Until int64
	// NewestChange is the newest change among the dependencies at the last pop.
	NewestChange int64
	Attempts     uint32
	Parked       bool
	Failure      string
}

// Task is the work that a change has left to do on other rows. It is committed together with
// that change, which is how the engine does without transactions across shards.
type Task struct {
	// At is when the background may take the task, and 0 if there is none.
	At int64
	// Stamp is new with each addition, so that finishing older work does not clear it.
	Stamp uint64
	// Check asks to compare the resource with its dependencies.
	Check bool
	// Reorder says that the check was done, and found a dependency that does not rank below the resource.
	Reorder bool
	// Removed says that the resource was removed, so dependents may have become clean.
	Removed bool
	Scan    Scan
}

// Scan is the progress of a visit to all dependents, which goes shard by shard.
type Scan struct {
	// ID tells one scan from the next.
	ID uint64
	// Left holds the shards that are not done.
	Left ShardSet
	// Again holds the shards of the next scan. A change during a scan sets it. Were the scan to
	// start anew instead, it might never come to the last dependents.
	Again ShardSet
	// Shard is the one being read, and After is the last dependent that was visited there.
	Shard uint8
	After ID
}
