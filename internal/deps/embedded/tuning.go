package embedded

import (
	"cmp"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// maxBufferBytes bounds the journal, and so the time of a start after a crash.
	maxBufferBytes = 256 << 20
	// checkpointsPerCompaction is how many gather before Pebble merges them into the level below. Keys are
	// hashes, so that rewrites all of that level. But each checkpoint that waits is one more table to search.
	checkpointsPerCompaction = 10
)

// budget is how [Options.Cache] is spent, in bytes.
type budget struct {
	// buffer is for each of the two. Larger ones spare compactions.
	buffer int64
	// pebble is mostly for its indexes, filters and memtables. The system caches the files too.
	pebble int64
	// caches is for the heads and the contents together. The heads come first, up to maxHeads.
	caches, maxHeads int64
}

func divide(cache int64) budget {
	shares := budget{
		buffer:   min(cache/6, maxBufferBytes),
		pebble:   max(min(cache/8, 256<<20), cache/16),
		maxHeads: cache / 2,
	}
	shares.caches = cache - 2*shares.buffer - shares.pebble
	return shares
}

// contents returns what a head cache of some size leaves for the contents.
func (b budget) contents(heads int64) int64 { return b.caches - heads }

func pebbleOptions(fs vfs.FS, shares budget) *pebble.Options {
	opts := &pebble.Options{
		FS:        tableFS{FS: cmp.Or(fs, vfs.Default)},
		CacheSize: shares.pebble,
		// Little but the journal passes through the memtables.
		MemTableSize:                uint64(min(max(shares.pebble/8, 1<<20), 32<<20)),
		MemTableStopWritesThreshold: 3,
		// Pebble compacts when the tables are half this deep.
		L0CompactionThreshold: 2 * checkpointsPerCompaction,
		L0StopWritesThreshold: 4 * checkpointsPerCompaction,
		// The level below may be four times as large as what is merged into it.
		LBaseMaxBytes: max(4*checkpointsPerCompaction*shares.buffer, 64<<20),
	}
	opts.TargetFileSizes[0] = 16 << 20
	opts.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	// Ids do not compress, and URLs are shortened already.
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	// Blocks of rows are a sixth larger than blocks of columns, but take a third less time to compact.
	opts.Experimental.EnableColumnarBlocks = func() bool { return false }
	// Neither reads nor deletions start a compaction early.
	opts.Experimental.ReadSamplingMultiplier = -1
	opts.Experimental.TombstoneDenseCompactionThreshold = -1
	// A checkpoint is part of the database as soon as it is taken, and does not wait among the memtables.
	opts.Experimental.DisableIngestAsFlushable = func() bool { return true }
	return opts
}
