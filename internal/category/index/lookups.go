package index

import (
	"slices"
	"sync"
)

// lookups find the pages and categories that came after a base. All views of that base share them,
// so each view passes over what is newer than itself.
type lookups struct {
	mu sync.RWMutex
	// These have slots, by id, by the hash of the title, and by the number of a category that the page is in.
	byID    multimap[uint32, uint32]
	byTitle multimap[uint64, uint32]
	members multimap[uint32, uint32]

	subcategories multimap[uint32, categoryPage]
	// numbers has those of the new categories by the hash of the title.
	numbers multimap[uint64, uint32]
}

// multimap has a list for each key, which is only ever appended to. It holds no pointers, since the garbage collector
// would follow millions of them in each of its cycles. The zero value is empty.
type multimap[K comparable, V any] struct {
	chains map[K]chain
	links  []chainLink[V]
}

// chain is a list as its length and the place of its last link.
type chain struct{ length, last uint32 }

type chainLink[V any] struct {
	value    V
	previous uint32
}

func appendTo[K comparable, V any](l *lookups, m *multimap[K, V], key K, value V) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if m.chains == nil {
		m.chains = map[K]chain{}
	}
	old := m.chains[key]
	m.chains[key] = chain{length: old.length + 1, last: uint32(len(m.links))}
	m.links = append(m.links, chainLink[V]{value: value, previous: old.last})
}

// lookUp returns a key's list as it is now.
func lookUp[K comparable, V any](l *lookups, m *multimap[K, V], key K) chainView[V] {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return chainView[V]{chain: m.chains[key], links: m.links}
}

// chainView is a chain with its links. It never changes.
type chainView[V any] struct {
	chain
	links []chainLink[V]
}

// newestFirst is an iterator.
func (l chainView[V]) newestFirst(yield func(V) bool) {
	at := l.last
	for range l.length {
		if !yield(l.links[at].value) {
			return
		}
		at = l.links[at].previous
	}
}

func (l chainView[V]) oldestFirst() []V {
	values := slices.AppendSeq(make([]V, 0, l.length), l.newestFirst)
	slices.Reverse(values)
	return values
}
