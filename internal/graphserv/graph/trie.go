package graph

import (
	"iter"
	"math/bits"
)

const (
	trieBits = 5
	trieMask = 1<<trieBits - 1
)

// trie is an ordered map that never changes: an update copies the paths to its keys and
// shares the rest. The zero value is empty.
type trie[V any] struct {
	root  *trieNode[V]
	shift uint // of the root's digit; the trie is only as tall as its greatest key needs
}

// trieNode has a child, or at the lowest level a value, for each bit of present.
type trieNode[V any] struct {
	present  uint32
	children []*trieNode[V]
	values   []V
}

type trieEntry[V any] struct {
	key   uint32
	value V
}

// slot returns where the child or value for a digit is or would be, and whether it is there.
func (n *trieNode[V]) slot(digit uint32) (int, bool) {
	lowerDigits := n.present & (1<<digit - 1)
	return bits.OnesCount32(lowerDigits), n.present>>digit&1 != 0
}

func (t *trie[V]) get(key uint32) (value V, ok bool) {
	if t.root == nil || key>>t.shift > trieMask {
		return value, false
	}
	node := t.root
	for shift := t.shift; ; shift -= trieBits {
		i, ok := node.slot(key >> shift & trieMask)
		if !ok {
			return value, false
		}
		if shift == 0 {
			return node.values[i], true
		}
		node = node.children[i]
	}
}

// with returns the trie with the entries set. Their keys must ascend.
func (t *trie[V]) with(entries []trieEntry[V]) trie[V] {
	next := *t
	if len(entries) == 0 {
		return next
	}
	// The trie gets taller until the greatest key fits. The old root becomes digit 0 of the new one.
	greatest := entries[len(entries)-1].key
	for greatest>>next.shift > trieMask {
		if next.root != nil {
			next.root = &trieNode[V]{present: 1, children: []*trieNode[V]{next.root}}
		}
		next.shift += trieBits
	}
	next.root = next.root.with(entries, next.shift)
	return next
}

// with returns a copy of the node, which may be nil, with the entries set.
func (n *trieNode[V]) with(entries []trieEntry[V], shift uint) *trieNode[V] {
	var next trieNode[V]
	if n != nil {
		next = *n
	}
	old := next.present
	for _, entry := range entries {
		next.present |= 1 << (entry.key >> shift & trieMask)
	}
	if shift == 0 {
		next.values = spread(next.values, old, next.present)
		for _, entry := range entries {
			i, _ := next.slot(entry.key & trieMask)
			next.values[i] = entry.value
		}
		return &next
	}
	next.children = spread(next.children, old, next.present)
	for len(entries) > 0 {
		prefix := entries[0].key >> shift
		count := 1
		for count < len(entries) && entries[count].key>>shift == prefix {
			count++
		}
		i, _ := next.slot(prefix & trieMask)
		next.children[i] = next.children[i].with(entries[:count], shift-trieBits)
		entries = entries[count:]
	}
	return &next
}

// spread copies the slots of the digits in old to their places among the digits in present.
func spread[T any](slots []T, old, present uint32) []T {
	wider := make([]T, bits.OnesCount32(present))
	if old == present {
		copy(wider, slots)
		return wider
	}
	for _, slot := range slots {
		lowest := old & -old
		wider[bits.OnesCount32(present&(lowest-1))] = slot
		old ^= lowest
	}
	return wider
}

// from yields the entries whose key is at least first, in order.
func (t *trie[V]) from(first uint32) iter.Seq2[uint32, V] {
	return func(yield func(uint32, V) bool) {
		if t.root != nil {
			t.root.walk(0, t.shift, first, yield)
		}
	}
}

// walk yields the entries below the node from first on, and reports whether yield wants more.
func (n *trieNode[V]) walk(prefix uint32, shift uint, first uint32, yield func(uint32, V) bool) bool {
	digits := n.present
	for i := 0; digits != 0; i++ {
		key := prefix | uint32(bits.TrailingZeros32(digits))<<shift
		digits &= digits - 1 // This clears the lowest bit.
		if key>>shift < first>>shift {
			continue
		}
		var more bool
		if shift == 0 {
			more = yield(key, n.values[i])
		} else {
			more = n.children[i].walk(key, shift-trieBits, first, yield)
		}
		if !more {
			return false
		}
	}
	return true
}
