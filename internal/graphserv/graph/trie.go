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

func (n *trieNode[V]) slot(digit uint32) (int, bool) {
	return bits.OnesCount32(n.present & (1<<digit - 1)), n.present>>digit&1 != 0
}

func (t *trie[V]) get(key uint32) (value V, ok bool) {
	if t.root == nil || key>>t.shift > trieMask {
		return value, false
	}
	for n, shift := t.root, t.shift; ; shift -= trieBits {
		i, ok := n.slot(key >> shift & trieMask)
		if !ok {
			return value, false
		}
		if shift == 0 {
			return n.values[i], true
		}
		n = n.children[i]
	}
}

// with returns the trie with the entries set. Their keys must ascend.
func (t *trie[V]) with(entries []trieEntry[V]) trie[V] {
	next := *t
	if len(entries) == 0 {
		return next
	}
	for ; entries[len(entries)-1].key>>next.shift > trieMask; next.shift += trieBits {
		if next.root != nil {
			next.root = &trieNode[V]{present: 1, children: []*trieNode[V]{next.root}}
		}
	}
	next.root = next.root.with(entries, next.shift)
	return next
}

func (n *trieNode[V]) with(entries []trieEntry[V], shift uint) *trieNode[V] {
	var next trieNode[V]
	if n != nil {
		next = *n
	}
	old := next.present
	for _, e := range entries {
		next.present |= 1 << (e.key >> shift & trieMask)
	}
	if shift == 0 {
		next.values = spread(next.values, old, next.present)
		for _, e := range entries {
			i, _ := next.slot(e.key & trieMask)
			next.values[i] = e.value
		}
		return &next
	}
	next.children = spread(next.children, old, next.present)
	for len(entries) > 0 {
		prefix, same := entries[0].key>>shift, 1
		for same < len(entries) && entries[same].key>>shift == prefix {
			same++
		}
		i, _ := next.slot(prefix & trieMask)
		next.children[i] = next.children[i].with(entries[:same], shift-trieBits)
		entries = entries[same:]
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

func (n *trieNode[V]) walk(prefix uint32, shift uint, first uint32, yield func(uint32, V) bool) bool {
	for i, rest := 0, n.present; rest != 0; i, rest = i+1, rest&(rest-1) {
		key := prefix | uint32(bits.TrailingZeros32(rest))<<shift
		switch {
		case key>>shift < first>>shift:
		case shift == 0:
			if !yield(key, n.values[i]) {
				return false
			}
		case !n.children[i].walk(key, shift-trieBits, first, yield):
			return false
		}
	}
	return true
}
