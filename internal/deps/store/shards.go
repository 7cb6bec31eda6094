package store

import "math/bits"

// MaxShards is the width of a [ShardSet].
const MaxShards = 64

// ShardSet has a bit for each shard.
type ShardSet uint64

// SetOf returns the set of one shard.
func SetOf(shard int) ShardSet { return 1 << shard }

// FirstShards returns the set of the shards from 0 to count-1.
func FirstShards(count int) ShardSet { return ^ShardSet(0) >> (MaxShards - count) }

// Has reports whether the shard is a member.
func (s ShardSet) Has(shard int) bool { return s&SetOf(shard) != 0 }

// Next returns the first member from a shard on, wrapping round. The set must not be empty.
func (s ShardSet) Next(from int) int {
	rotated := bits.RotateLeft64(uint64(s), -from)
	return (from + bits.TrailingZeros64(rotated)) % MaxShards
}
