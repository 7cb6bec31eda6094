package sqlwiki

import (
	"hash/maphash"
	"math/bits"
)

// targets maps what links name, a category's title or its id in linktarget, to its page.
// An import asks once for each link, and a Go map of the titles would cost it more than all else.
// So this keeps only a 64-bit key, under a seed of its own. On the largest wiki, two keys clash
// in about one import of a million, and the audit then mends that category's arcs.
type targets struct {
	seed    maphash.Seed
	entries []target
	used    int
}

// target is free if its page is 0.
type target struct{ high, low, page uint32 }

func newTargets() *targets {
	return &targets{seed: maphash.MakeSeed(), entries: make([]target, 64)}
}

func (t *targets) titleKey(title []byte) uint64 { return maphash.Bytes(t.seed, title) }

// idKey is one-to-one, since the factor is odd.
func idKey(id int64) uint64 { return uint64(id) * 0x9e3779b97f4a7c15 }

func (t *targets) find(key uint64) *target {
	at, _ := bits.Mul64(key, uint64(len(t.entries)))
	for {
		e := &t.entries[at]
		if e.low == uint32(key) && e.high == uint32(key>>32) || e.page == 0 {
			return e
		}
		at++
		if at == uint64(len(t.entries)) {
			at = 0
		}
	}
}

// page returns 0 for an unknown key.
func (t *targets) page(key uint64) uint32 { return t.find(key).page }

func (t *targets) add(key uint64, page uint32) {
	if page == 0 {
		return
	}
	t.used++
	if 2*t.used > len(t.entries) {
		old := t.entries
		t.entries = make([]target, 2*len(old))
		for _, e := range old {
			if e.page != 0 {
				*t.find(uint64(e.high)<<32 | uint64(e.low)) = e
			}
		}
	}
	*t.find(key) = target{high: uint32(key >> 32), low: uint32(key), page: page}
}
